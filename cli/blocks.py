"""`doaflow blocks`."""

from typing import Annotated

from typer import Argument, Option


def command(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[BLOCK]...",
            help="The blocks to describe, by name or by import path. By default all of doaflow's blocks are listed.",
        ),
    ] = None,
    markdown: Annotated[bool, Option("--markdown", help="Write the list as Markdown.")] = False,
) -> None:
    """List the blocks and their settings."""
    from ..flowgraphs.catalogue import reference

    print(reference(names or [], markdown), end="")
