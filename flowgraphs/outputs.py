"""Attaching what the command line asks for to a graph's estimates."""

from pathlib import Path
from typing import Any

from ..blocks.sinks.text import TextSink
from ..blocks.sources.sigmf_store import DATA, META
from ..runtime import BadInput, Estimates, Graph, Samples
from ..runtime.settings import nearest
from .addresses import resolve
from .plan import Plan

_FORMATS = {"table": "TableSink", "jsonl": "JsonLinesSink", "csv": "CsvSink"}
_SUFFIXES = {".jsonl": "jsonl", ".json": "jsonl", ".ndjson": "jsonl", ".csv": "csv"}


def final_estimates(plan: Plan) -> list[str]:
    """The blocks whose estimates reach a sink."""
    gives = {name: plan.kind(name).model_construct(**plan.blocks[name]).gives() for name in plan.blocks}
    ends = [
        each
        for name in plan.blocks
        if not gives[name]
        for each in plan.inputs(name)
        if Estimates in gives.get(each, ())
    ]
    if not ends:
        raise BadInput("this graph gives no estimates to print or display")
    return list(dict.fromkeys(ends))


def attach(plan: Plan, ends: list[str], name: str, kind: str, /, **settings: Any) -> str:
    """Add a sink that all of `ends` feed."""
    name = plan.add(name, kind, **settings)
    for end in ends:
        row = next((row for row in plan.rows if row[-1] == end), None)
        if row is None:
            plan.rows.append(row := [end])
        row.append(name)
    return name


def set_text_output(plan: Plan, ends: list[str], style: str | None, path: Path | None, host: str | None = None) -> None:
    """Choose how and where the sink that prints does so, adding one if there is none."""
    style = style.strip().lower() if style else path and _SUFFIXES.get(path.suffix.lower())  # type: ignore[assignment]
    if style and style not in _FORMATS:
        raise BadInput(f"unknown format {style!r}; {nearest(style, _FORMATS)}")
    printing = [
        name for name in plan.blocks if issubclass(plan.kind(name), TextSink) and "path" not in plan.blocks[name]
    ]
    table = plan.blocks[printing[0] if printing else attach(plan, ends, "output", "TableSink", host=host)]
    table |= ({"type": _FORMATS[style]} if style else {}) | ({"path": str(path)} if path else {})


def add_display(plan: Plan, ends: list[str], host: str | None, **settings: Any) -> None:
    """The page, fed with the estimates and with the spectrum of the first local source."""
    present = [name for name in plan.blocks if plan.kind(name).__name__ == "DisplaySink"]
    if present:
        plan.blocks[present[0]] |= {key: value for key, value in settings.items() if value is not None}
        return
    display = attach(plan, ends, "display", "DisplaySink", host=host, **settings)
    for name, table in plan.blocks.items():
        blank = plan.kind(name).model_construct(**table)
        if not blank.takes() and blank.gives() == (Samples,) and table.get("host") == host:
            plan.rows.append(
                [name, plan.add("spectrum", "SpectrumMeter", host=host, process=table.get("process")), display]
            )
            return


def add_publisher(plan: Plan, ends: list[str], address: str, host: str | None) -> None:
    """Publish the estimates for `doaflow display`."""
    kind, settings = resolve(address if "://" in address else f"tcp://{address}", serving=True)
    if kind != "FrameSink":
        raise BadInput(f"estimates are published on tcp://HOST:PORT or ipc://PATH, not {address}")
    attach(plan, ends, "publisher", kind, **{"socket": "pub", "host": host} | settings)


def protect_inputs(graph: Graph, others: list[Path]) -> None:
    """Refuse to write over a file that the graph reads."""
    read, written = list(others), list[Path]()
    for block in (node.block for node in graph.nodes.values()):
        path = getattr(block, "path", None)
        if isinstance(path, Path) and type(block).__name__ != "AnnotationSink":
            (written if block.takes() else read).append(path)
        read += getattr(block, "files", [])
        if type(block).__name__ == "SigmfSink":
            written += _siblings(path)  # type: ignore[arg-type]
    for target in filter(Path.is_file, written):
        if any(each.is_file() and each.samefile(target) for path in read for each in (path, *_siblings(path))):
            raise BadInput(f"{target} is an input, and would be lost; write to another file")


def _siblings(path: Path) -> list[Path]:
    stem = path.with_suffix("") if path.suffix in (META, DATA) else path
    return [Path(f"{stem}{META}"), Path(f"{stem}{DATA}")]
