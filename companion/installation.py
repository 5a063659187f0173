"""Copying the blocks to where Companion finds them, and removing them again."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..formats.errors import BadInput
from ..formats.files import replace_file
from .places import block_folders, own_folder

_SHIPPED = Path(__file__).parent
_CODE, _EXAMPLES, _RECEIPT = "doaflow_blocks", "examples", "installed.json"


def install() -> list[str]:
    """Add the blocks for this user, in place of any that were added before. It returns what to tell the user."""
    if os.name != "posix":
        raise BadInput("the blocks do not run on Windows; send the samples to `doaflow estimate gnuradio://HOST:PORT`")
    home, folders = own_folder(), block_folders()
    files = _files(home, folders)
    _, edited = _remove(home)
    # The list comes first, so that an installation that fails halfway can be removed too.
    home.mkdir(parents=True, exist_ok=True)
    replace_file(home / _RECEIPT, json.dumps({str(path): _digest(text.encode()) for path, text in files.items()}))
    for path, text in files.items():
        if path not in edited:
            path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, text)
    return [
        f"installed the blocks in {' and '.join(map(str, folders))}; they run doaflow with {sys.executable}",
        f"the example flowgraphs are in {home / _EXAMPLES}",
        *(f"kept {path}, because you changed it" for path in edited),
        "start Companion, or press its Reload Blocks button, and look under doaflow in the list of blocks"
        if shutil.which("gnuradio-companion")
        else "gnuradio-companion is not on the PATH; install GNU Radio 3.10, and then run this command again",
    ]


def uninstall() -> list[str]:
    """Remove the files that `install` wrote, and no others. It returns what to tell the user."""
    home = own_folder()
    removed, edited = _remove(home)
    (home / _RECEIPT).unlink(missing_ok=True)
    _remove_if_empty([home / _CODE / "__pycache__", home / _CODE, home / _EXAMPLES, home, home.parent])
    if not removed and not edited:
        return ["the blocks are not installed, so nothing was removed"]
    places = dict.fromkeys(home if home in path.parents else path.parent for path in removed)
    return [
        f"removed {len(removed)} files from {' and '.join(map(str, places)) or home}",
        *(f"kept {path}, because you changed it" for path in edited),
    ]


def _files(home: Path, folders: list[Path]) -> dict[Path, str]:
    """The text of each file to install."""
    # A link is not resolved, since that would lead out of a virtual environment.
    files = {home / _CODE / "python.json": json.dumps(sys.executable)}
    for path in (*(_SHIPPED / _CODE).glob("*.py"), *(_SHIPPED / _EXAMPLES).glob("*.grc")):
        files[home / path.relative_to(_SHIPPED)] = path.read_text("utf-8")
    for path in (_SHIPPED / "definitions").glob("*.yml"):
        text = path.read_text("utf-8").replace("@FOLDER@", _literal(home))
        files |= {folder / path.name: text for folder in folders}
    return files


def _literal(path: Path) -> str:
    """A Python string with no character that means something to YAML or to Companion's templates."""
    return '"' + re.sub(r"[^A-Za-z0-9/._ -]", lambda found: f"\\U{ord(found[0]):08x}", str(path)) + '"'


def _remove(home: Path) -> tuple[list[Path], list[Path]]:
    """Remove what the last installation wrote. It returns those files, and the examples that were edited and stay."""
    try:
        receipt = {Path(name): digest for name, digest in json.loads((home / _RECEIPT).read_bytes()).items()}
    except (FileNotFoundError, ValueError, AttributeError):  # Without the list, go by what would be installed now.
        receipt = {path: _digest(text.encode()) for path, text in _files(home, block_folders()).items()}
    present = [path for path in receipt if path.is_file()]
    edited = [path for path in present if path.suffix == ".grc" and _digest(path.read_bytes()) != receipt[path]]
    removed = [path for path in present if path not in edited]
    for path in (*removed, *(home / _CODE).glob("__pycache__/*.pyc")):
        path.unlink()
    return removed, edited


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
