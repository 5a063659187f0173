"""A bounded store whose readers fetch only what has changed."""

import itertools
from collections import OrderedDict
from typing import Generic, TypeVar

Entry = TypeVar("Entry")


class Journal(Generic[Entry]):
    """Numbered entries in the order of their last change. Past `most`, the one that changed longest ago is dropped."""

    def __init__(self, most: int) -> None:
        self._most, self._entries = most, OrderedDict[int, tuple[int, Entry]]()
        self.changes = 0

    def get(self, number: int) -> Entry | None:
        """The entry of this number, if it is still kept."""
        found = self._entries.get(number)
        return found[1] if found else None

    def put(self, number: int, entry: Entry) -> int | None:
        """Add or replace an entry, and return the number of the one that had to make room."""
        self.changes += 1
        self._entries[number] = self.changes, entry
        self._entries.move_to_end(number)
        return self._entries.popitem(last=False)[0] if len(self._entries) > self._most else None

    def since(self, changes: int = 0) -> list[Entry]:
        """The entries that are new to a reader who has seen so many changes, oldest first."""
        newer = itertools.takewhile(lambda each: each[0] > changes, reversed(self._entries.values()))
        return [entry for _, entry in newer][::-1]
