"""A flowgraph: its wiring, and running it."""

from typing import Any

from .errors import BadInput
from .running import Run
from .wiring import Wiring


class Graph(Wiring):
    """A flowgraph. `keys` is a key file that secures its tcp pipes."""

    def start(self, duration: float | None = None, host: str | None = None) -> Run:
        """Check the graph and set it running. `duration` is in seconds: of signal, or for a radio by the clock."""
        if duration is not None and not 0 < duration < 1e9:
            raise BadInput("the duration must be a number of seconds above zero")
        self.check(host)
        return Run(self, duration, host)

    def run(self, duration: float | None = None, host: str | None = None) -> dict[str, dict[str, Any]]:
        """Run to the end, and return each block's figures."""
        with self.start(duration, host) as run:
            run.wait()
        return run.status()
