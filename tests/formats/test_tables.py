from pathlib import Path

import pytest

from doaflow.formats.errors import BadInput
from doaflow.formats.tables import MAX_LINE, read_table


def table(text, encoding="utf-8", max_rows=10):
    Path("t.csv").write_bytes(text.encode(encoding))
    return read_table(Path("t.csv"), lambda cells: "bearing" in cells, max_rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_rows_keep_their_text_and_their_lines(encoding):
    text = 'sep=;\r\nFox hunt;;\r\n\r\nStation;Bearing;\r\n"Höhe;\r\nSüd";12,5\r\n;;\r\n# Lunch\r\nFox # 2; –3\r\n'
    found = table(text, encoding)
    assert found.header == (4, ["Station", "Bearing"])
    assert found.rows == [(5, ["Höhe; Süd", "12,5"]), (9, ["Fox # 2", "-3"])]
    assert [found.number(row, 1, "bearing") for row in found.rows] == [12.5, -3]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1,250;2", 1.25), ("1.250,2", 1.25), ('"1,250","0,5"', 1.25), ("1.250;0,5", None), ('"1,250",2', None)],
)
def test_a_mark_that_may_part_thousands_is_not_guessed_at(text, value):
    found = table(text)
    if value:
        assert found.number(found.rows[0], 0, "range") == value
    else:
        with pytest.raises(BadInput, match=r"line 1: range .* may mean 1250 or 1\.25"):
            found.number(found.rows[0], 0, "range")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n" * 11, "line 11: there can be 10 rows at most"),
        ("1,2\n" + "1" * (MAX_LINE + 1), "line 2: this is not a table"),
        ("PK\3\4\0\0", "line 1: this is not a table"),
        ('1,2\n3,"4\n5,6\n', "line 2: a quotation mark is never closed"),
        ("range,bearing\n1,5,2,5\n", "line 2: it has 4 values, but line 1 has 2"),
    ],
    ids=lambda each: each[:20],
)
def test_refusals(text, words):
    with pytest.raises(BadInput, match=words):
        table(text)
