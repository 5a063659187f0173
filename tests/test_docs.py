"""The examples in the manual run, and print what it says."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from doaflow.cli.app import app
from doaflow.dsp import Flag
from doaflow.formats.calibration import read_calibration
from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def words(text):
    return [
        pytest.approx(float(each), abs=0.11 if len(each.partition(".")[2]) == 1 else 0.002)
        if re.fullmatch(r"[-+]?[\d.]*\d", each)
        else each
        for each in text.split()
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page):
    text = page.read_text()
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code)
        elif language == "python":
            exec(code, {})
        elif language == "json":
            Path("example.json").write_text(code)
            assert len(read_calibration(Path("example.json")).values) == 2
        elif language == "console":
            for command, shown in re.findall(r"^\$ doaflow (.*)\n((?:[^$].*\n)*)", code, re.M):
                result = cli("", *shlex.split(command))
                assert result.status == 0, result.err
                assert not shown or [
                    float(each) if re.fullmatch(r"[-+]?[\d.]*\d", each) else each for each in result.out.split()
                ] == words(shown)
        else:  # These need a radio or run for long, so only their options are checked.
            for line in re.findall(r"^doaflow (.*)", code, re.M):
                name, *arguments = shlex.split(line, comments=True)
                typer.main.get_command(app).commands[name].make_context(name, arguments)
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower())


def test_the_block_reference_is_current():
    assert (ROOT / "docs/blocks.md").read_text() == cli("blocks --markdown").out


def test_every_flag_is_explained():
    manual = (ROOT / "docs/getting-started.md").read_text()
    assert all(f"`{flag.name.lower()}`" in manual for flag in Flag)


def test_the_theory_names_tests_that_exist():
    defined = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/theory.md").read_text())
    assert len(named) > 8 and all(f"def {name}(" in defined for name in named)
