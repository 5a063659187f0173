import ast

import pytest

from support import ROOT

MAY_IMPORT = {
    "dsp": set(),
    "runtime": {"dsp"},
    "blocks": {"dsp", "runtime"},
    "sim_sources": {"dsp", "runtime", "blocks"},
    "display": {"dsp", "runtime"},
    "flowgraphs": {"dsp", "runtime", "blocks", "sim_sources", "display"},
}


def imported(path):
    package = ["doaflow", *path.relative_to(ROOT).parent.parts]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".") for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), each.name] for each in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    used = {parts[1] for path in (ROOT / layer).rglob("*.py") for parts in imported(path) if parts[0] == "doaflow"}
    assert used - {layer} == MAY_IMPORT[layer]
