import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

from ttengine import InputError
from ttengine.base.io import text
from ttengine.base.io.layout import decimals
from ttengine.base.io.lines import Lines
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table
from ttengine.base.io.write import csv_rows, write_table

SCHEMA = (Column("name", "text", True), Column("size", "number", True), Column("time", "time", True))
CLEAN = "name,size,time\nÍsa,1.5,2004-02-13T04:05:06.5Z\nNA,-2,2004-02-14T00:00:00.0Z\n"
SAVED = {
    "bom, crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "code page, cr": CLEAN.replace("\n", "\r").encode("cp1252"),
    "utf-16, tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title, blank rows": ("Title\n\n" + CLEAN.replace("name", "NAME").replace("\n", "\n\n") + ",,\n").encode(),
    "day first": CLEAN.replace("2004-02-13T", "13/02/2004 ").replace("2004-02-14T00", "13.02.2004 24").encode(),
    "offset": CLEAN.replace("04:05:06.5Z", "13:05:06.5+09:00").encode(),
}


def test_the_head_of_a_file_has_its_unfinished_last_line(tmp_path):
    (tmp_path / "t").write_bytes(b"1\r2\r3")
    assert text.head(tmp_path / "t") == "1\n2\n3\n"


@pytest.mark.parametrize("name", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(name, tmp_path):
    (tmp_path / "t").write_bytes(SAVED[name])
    table, bad = read_table(tmp_path / "t", SCHEMA)
    times = pd.Timestamp("2004-02-13 04:05:06.5Z"), pd.Timestamp("2004-02-14 00:00Z")
    assert (table.values.tolist(), bad) == ([["Ísa", 1.5, times[0]], ["NA", -2, times[1]]], {})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"name,size,time\na,1,01/02/2004 00:00:00\n", "line 2.*day/month or month/day"),
        (b"name,size\na,1\n", "no column time"),
        (b"a" * (2 << 20), "over 1,048,576 characters"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    ],
    ids=["ambiguous", "header", "long line", "truncated"],
)
def test_broken_tables_say_why(content, cause, tmp_path):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "t", SCHEMA)


def test_a_gzip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_ANY_RATIO_BYTES", 1000)
    (tmp_path / "t").write_bytes(gzip.compress(b"\n" * (4 << 20)))
    with pytest.raises(InputError, match="expands over 200 times"):
        text.read_text(tmp_path / "t")


@given(st.text("=+-@'\",;aé1 ", min_size=1).map(str.strip))
def test_text_survives_and_is_no_formula(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("out") / "t.csv"
    write_table(pd.DataFrame({"name": [name], "size": 1.0, "time": pd.Timestamp("1900-01-01", tz="UTC")}), path)
    assert read_table(path, SCHEMA)[0].name[0] == name
    assert not path.read_text("utf-8").splitlines()[1].lstrip('"').startswith(("=", "@"))


@given(st.lists(st.text("ab1 é€", max_size=12), max_size=5), st.integers(1, 8), st.integers(0, 6))
def test_fixed_columns_are_slices(rows, first, more):
    lines = Lines.of([("t", 1, "".join(row + "\n" for row in rows))])
    assert lines.text(first, first + more).to_pylist() == [row[first - 1 : first + more].strip() for row in rows]


@given(st.floats(-1e6, 1e6), st.integers(0, 5))
def test_decimals_round_to_the_nearest(value, places):
    assert abs(float(decimals(np.array([value]), places)[0].as_py()) - value) <= 0.5001 * 10**-places


@pytest.mark.parametrize("decimals", [0, 3, 6, 9])
def test_numbers_and_times_are_written_as_arrow_spells_them(decimals, rng):
    number = np.round(rng.normal(size=5000) * 10.0 ** rng.integers(-7, 9, 5000), decimals)
    number[:4] = np.nan, -0.0, 1e-6, 999_999_999.999999
    time = rng.integers(*np.array(["0001", "9999"], "M8[us]").view(np.int64), 5000).view("M8[us]")
    time[:4] = ["NaT", "2000-02-29", "1900-03-01", "1969-12-31T23:59:59.999999"]
    frame = pd.DataFrame(
        {"number": number, "time": time, "large": number * 1e5, "text": pd.array([None] * 5000, "str")}
    )
    spelt = [pa.array(frame[name], from_pandas=True).cast(pa.string()).fill_null("").to_pylist() for name in frame]
    spelt[1] = [text and text.replace(" ", "T") + "Z" for text in spelt[1]]
    assert csv_rows(frame).decode().splitlines() == [",".join(cells) for cells in zip(*spelt, strict=True)]
