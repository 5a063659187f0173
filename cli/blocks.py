"""`doaflow blocks`."""

from typing import Annotated

from typer import Argument, Option


def command(
    names: Annotated[
        list[str] | None, Argument(metavar="[BLOCK]...", help="Names or import paths; by default all.")
    ] = None,
    markdown: Annotated[bool, Option("--markdown", help="Write Markdown.")] = False,
) -> None:
    """List the blocks and their settings."""
    from ..flowgraphs.catalogue import reference

    print(reference(names or [], markdown), end="")
