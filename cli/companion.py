"""`doaflow companion`."""

import logging
from enum import StrEnum
from typing import Annotated

from typer import Argument


class Action(StrEnum):
    INSTALL = "install"
    UNINSTALL = "uninstall"


def command(
    action: Annotated[
        Action, Argument(metavar="install|uninstall", help="Whether to add the blocks or to remove them.")
    ],
) -> None:
    """Add doaflow's blocks to GNU Radio Companion for this user, or remove them."""
    from ..companion.installation import install, uninstall

    for line in install() if action is Action.INSTALL else uninstall():
        logging.getLogger("doaflow").info("%s", line)
