"""The command line. Commands import what they need when they run, so that `--help` is quick."""

__all__ = ["main"]


def main() -> None:
    """Run the command that `sys.argv` names, and end the process with its exit status."""
    try:
        from .app import run_and_exit

        run_and_exit()
    except KeyboardInterrupt:  # Before a command has taken over the signal.
        raise SystemExit(0) from None
