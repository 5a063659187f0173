"""Where the blocks are installed."""

import os
from pathlib import Path


def own_folder() -> Path:
    """The folder for the blocks' code, the examples and the list of installed files."""
    return (_variable("XDG_DATA_HOME") or Path.home() / ".local/share") / "doaflow/companion"


def block_folders() -> list[Path]:
    """The folders in which Companion looks for a user's blocks. Each version reads only one of them."""
    folders = [Path.home() / ".grc_gnuradio"]
    # Later versions read this one instead as soon as it exists. To create it would hide the user's own blocks.
    state = _variable("GR_STATE_PATH") or (_variable("XDG_STATE_HOME") or Path.home() / ".local/state") / "gnuradio"
    if state.is_dir():
        folders.append(state)
    if chosen := _variable("GRC_HIER_PATH"):
        folders.append(chosen)
    return list(dict.fromkeys(folders))


def _variable(name: str) -> Path | None:
    return Path(os.environ[name]).absolute() if os.environ.get(name) else None
