import os
import subprocess

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("DOAFLOW_WAIT_FOR_COMPILER", "1")  # Tests of the slow start switch it off.

import pytest

from support import DATA, DOAFLOW, Processes


def pytest_sessionstart(session):
    """Compile the common kernels once, so that no test waits for them against a time-out."""
    if not hasattr(session.config, "workerinput"):
        for graph in ("demo", "circle"):
            subprocess.run([*DOAFLOW, "run", graph, "--duration", "0.11"], stdout=subprocess.DEVNULL, check=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and (DATA.exists() or "optional test data" not in str(report.longrepr)):
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.kill()
