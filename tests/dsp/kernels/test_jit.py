import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = "from doaflow.dsp.kernels.jit import kernel\n{}\n\n@kernel\ndef {}():\n    return {}\n"


def run():
    code = "from pack.one.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute()), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("line", "call"),
    [("from ..two.middle import middle", "middle()"), ("from ..two import (\n    middle,\n)", "middle.middle()")],
)
def test_an_edit_to_a_callee_in_another_folder_is_never_served_stale(line, call):
    for folder in ("pack/one", "pack/two", "pack/three"):
        Path(folder).mkdir(parents=True)
    Path("pack/one/caller.py").write_text(KERNEL.format(line, "outer", call))
    Path("pack/two/middle.py").write_text(KERNEL.format("from ..three.callee import inner", "middle", "inner()"))
    Path("pack/three/callee.py").write_text(KERNEL.format("", "inner", 1))
    assert [run(), run()] == ["1 0\n", "1 1\n"]
    Path("pack/three/callee.py").write_text(KERNEL.format("", "inner", 2))
    assert run() == "2 0\n"
