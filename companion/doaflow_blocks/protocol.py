"""What a block and its child process agree on.

The child's first argument is the descriptor of a pipe on which nothing is written. When that closes, the child stops.

The direction finder's child is `doaflow estimate`: interleaved complex64 samples in, and records out as JSON lines.

The source's child writes pieces. Each is a line of JSON with `snapshots` and perhaps `tags`, and then that many
complex64 samples of each antenna, one antenna after another. A line with `end` says that the input is complete.
"""

MODULE = "doaflow.cli.companion_child"
STOP_SECONDS = 6  # The longest that a stop may take. Leaving Heimdall v1 takes up to 4.5 s.
