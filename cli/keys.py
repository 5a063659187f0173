"""`doaflow keys`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument


def command(path: Annotated[Path, Argument(metavar="FILE", help="The key file to make.")]) -> None:
    """Make the keys that encrypt pipes between machines."""
    from ..runtime.transport.sockets import make_keys

    make_keys(path)
    logging.getLogger("doaflow").info("wrote %s; copy it to each machine, and keep it secret", path)
