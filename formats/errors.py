"""The error for input that the user can mend."""

import difflib
from collections.abc import Iterable


class BadInput(ValueError):
    """A setting or an input that the user can mend. The message names the cause and the cure."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A suggestion, to follow a complaint about an unknown name."""
    known = {each.lower(): each for each in choices}
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {known[close[0]]!r}?" if close else f"choose from {', '.join(known.values()) or 'nothing'}"
