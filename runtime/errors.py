"""The two ways a graph can go wrong."""

from ..formats.errors import BadInput


class GraphError(RuntimeError):
    """A block failed while the graph ran. The message names it."""


def blame(block: str, error: BaseException) -> BadInput | GraphError:
    """The error to show for what a block raised."""
    if isinstance(error, BadInput):
        return BadInput(f"{block}: {error}")
    cause = error.strerror if isinstance(error, OSError) and error.strerror else f"{type(error).__name__}: {error}"
    return GraphError(f"block {block!r} failed: {cause}")
