"""The blocks that a graph file can name, and their reference."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel

from .. import blocks, display, sim_sources
from ..formats.errors import nearest
from ..runtime import BadInput, Block
from ..runtime.imports import import_class

BLOCKS: dict[str, type[Block]] = {
    name: found
    for package in (blocks, sim_sources, display)
    for name in package.__all__
    if isinstance(found := getattr(package, name), type) and issubclass(found, Block)
}

_INTRODUCTION = """\
`doaflow blocks` prints this page from the blocks' own declarations. Each heading shows the frames that a block takes
and the frames that it gives. A setting whose default is "needed" must be given.

| Term | Meaning |
|---|---|
| Snapshot | One sample from every antenna, all taken at the same moment. |
| Window | The snapshots that go into one estimate. |
| Frame | One message from a block to the next. |
| Source | In a block's name, an input of the graph. In the setting `sources`, a transmitter. |
| Channel | In `channels` and `order`, one input of the receiver. In Channelizer, a slice of the band. |
| μ | The spatial frequency: the phase step from one antenna to the next, in radians. |
| Error bar | The standard deviation of an estimate. |
"""


def block_type(name: str) -> type[Block]:
    """One of ours by its name, in any case and with or without underscores, or a user's by its import path."""
    if "." in name or ":" in name:
        return import_class(name, Block)
    by_key = {each.lower(): each for each in BLOCKS}
    key = name.lower().replace("_", "").replace("-", "")
    if key not in by_key:
        raise BadInput(f"there is no block type {name!r}; {nearest(key, BLOCKS)}")
    return BLOCKS[by_key[key]]


def reference(names: list[str], markdown: bool) -> str:
    """Each block's purpose, frames and settings, made from its declaration."""

    def stage(kind: type[Block]) -> tuple[bool, bool]:
        blank = kind.model_construct()
        return bool(blank.takes()), not blank.gives()

    kinds = [block_type(name) for name in names] or sorted(BLOCKS.values(), key=stage)
    head = ["# Blocks", "", _INTRODUCTION] * markdown
    return "\n".join([*head, *(line for kind in kinds for line in _entry(kind, markdown))])


def _entry(kind: type[BaseModel], markdown: bool) -> Iterator[str]:
    title = kind.__name__
    if issubclass(kind, Block):
        blank = kind.model_construct()
        title += (
            ": "
            + " → ".join(
                " or ".join(each.__name__.lower() for each in side) for side in (blank.takes(), blank.gives())
            ).strip()
        )
    summary = " ".join(inspect.cleandoc(kind.__doc__ or "").split())
    yield from (
        (f"## {title}", "", summary, "")
        if markdown
        else (title, textwrap.fill(summary, 100, initial_indent="  ", subsequent_indent="  "))
    )
    if markdown and kind.model_fields:
        yield from ("| Setting | Default | Meaning |", "|---|---|---|")
    nested: list[type[BaseModel]] = []
    for name, field in kind.model_fields.items():
        default = (
            "needed"
            if field.is_required()
            else ""
            if field.default_factory or field.default in (None, [], ())
            else json.dumps(field.default)
        )
        meaning = field.description or ""
        if name in getattr(kind, "tunable", ()):
            meaning += " It can change while the graph runs."
        if markdown:
            yield f"| `{name}` | {default} | {meaning} |"
        else:
            line = f"    {name:<16} {default:<12} {meaning}"
            yield textwrap.fill(line, 100, subsequent_indent=" " * 34, break_on_hyphens=False)
        nested += [
            each
            for each in (field.annotation, *get_args(field.annotation))
            if inspect.isclass(each) and issubclass(each, BaseModel)
        ]
    if kind.model_fields or not markdown:
        yield ""
    for part in nested:
        yield from _entry(part, markdown)
