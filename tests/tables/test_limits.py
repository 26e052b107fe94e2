"""Small files that stand for huge ones are refused by name, before they fill the memory."""

import gzip
import io
import re
import struct
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest

import oracle_server
from gap_oracle import InputError
from oracle_server.formats.tables.reading import read_table
from oracle_server.spec import InputLimits, ReadOptions
from tests.tables.test_forms import workbook

GIB = 1 << 30


def refusal(path):
    with pytest.raises(InputError) as error:
        oracle_server.load(path, objectives={"cost": "min"})
    return str(error.value)


def refusal_under(path, live=None, **limits):
    with pytest.raises(InputError) as error:
        read_table(path, ReadOptions(live=live, limits=InputLimits(**limits))).names("cost")
    return str(error.value)


def edited(path, part, old, new, rows=(["cost"], [1])):
    source = zipfile.ZipFile(io.BytesIO(workbook(("A", rows))))
    with zipfile.ZipFile(path, "w") as archive:
        for name in source.namelist():
            data = source.read(name)
            archive.writestr(name, data.replace(old, new) if part in name else data)
    return path


@pytest.mark.parametrize("name", ["big.csv", "big.tntp", "big.gr"])
def test_a_file_past_the_limit(tmp_path, name):
    with open(tmp_path / name, "wb") as file:
        file.truncate(GIB + 1)
    assert "limit of 1 GiB" in refusal(tmp_path / name)


def test_a_gzip_file_that_expands_past_the_limit(tmp_path):
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"1" * (GIB // 256)) * 257)
    tracemalloc.start()
    try:
        assert "limit of 1 GiB" in refusal(tmp_path / "bomb.csv.gz")
        assert tracemalloc.get_traced_memory()[1] < GIB / 10
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("declared", "message"), [(GIB + 1, "1 GiB"), (9, "not a readable")])
def test_a_workbook_never_expands_past_the_size_that_it_declares(tmp_path, declared, message):
    data = bytearray(workbook(("A", [["cost"], [1]])))
    assert "xl/worksheets/sheet1.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    entry = data.rindex(b"xl/worksheets/sheet1.xml") - 46  # In the central directory.
    struct.pack_into("<I", data, entry + 24, declared)
    (tmp_path / "bomb.xlsx").write_bytes(data)
    assert message in refusal(tmp_path / "bomb.xlsx")


def test_a_workbook_that_repeats_a_long_text(tmp_path):
    rows = [["cost", "x"], *[[1, "long"]] * 100]
    path = edited(tmp_path / "t.xlsx", "", b">long<", b">%s<" % (b"x" * 30_000), rows)
    assert "GiB of input" in refusal_under(path, size=1 << 20)


@pytest.mark.parametrize(
    ("part", "end", "inserted", "message"),
    [
        ("sheet1", b"</sheetData>", b"<row>%s</row>" % (b"<c/>" * 51), "line 3: .* 50 columns"),
        ("sheet1", b"</sheetData>", b"<x>" * 31 + b"</x>" * 31, "30 levels of nesting"),
        ("styles", b"</cellXfs>", b"<xf/>" * 1001, "1,000 XML elements"),
    ],
    ids=["row", "nesting", "styles"],
)
def test_a_workbook_is_measured_before_it_is_parsed(tmp_path, part, end, inserted, message):
    path = edited(tmp_path / "t.xlsx", part, end, inserted + end)
    assert re.search(message, refusal_under(path, columns=50, xml_elements=1000))


@pytest.mark.parametrize(
    ("text", "limits", "message"),
    [
        ("cost\n" + "1\n" * 10, {"rows": 10}, "limit of 10 rows"),
        ("cost\n1\n" + "2" * 21, {"line_length": 20}, "line 3: past the limit of 20 characters"),
        ('cost\n"' + "2\n" * 21 + '"', {"line_length": 20}, "line 2: past the limit of 20 char"),
        ("cost,remarks\n1,2\n", {"name_length": 6}, "line 1: past the limit of 6 characters in a"),
        ("cost\na\nabcdefg\n", {"name_length": 6}, "line 3: past the limit of 6 characters in a"),
    ],
)
def test_limits_of_a_text_file(tmp_path, text, limits, message):
    (path := tmp_path / "t.csv").write_text(text)
    assert message in refusal_under(path, **limits)
    assert read_table(path, ReadOptions()).names("cost")


def test_limits_of_a_table_in_memory():
    endless = []
    endless.append(endless)
    assert "levels of nesting" in refusal_under(Path("list"), [{"cost": 1, "x": endless}])
    assert "limit of 2 rows" in refusal_under(Path("list"), [{"cost": 1}] * 3, rows=2)


@pytest.mark.parametrize(
    "cell", ["x" * 10_000, ["x" * 10_000], [0] * 2000], ids=["text", "texts", "numbers"]
)
def test_a_parquet_file_that_repeats_a_long_cell(tmp_path, cell):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = pyarrow.table({"cost": range(200), "note": [cell] * 200})
    parquet.write_table(table, path := tmp_path / "t.parquet", store_schema=False)
    assert path.stat().st_size < 100_000
    assert "GiB of input" in refusal_under(path, size=1 << 20)
    assert "limit of 100 rows" in refusal_under(path, rows=100)
    assert read_table(path, ReadOptions()).detail(0)["cells"]["note"] == cell


def test_a_far_cell_does_not_pad_every_row(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(("A", [["cost"], *[[1]] * 1000]))))
    book.active["XFD1001"] = "stray"
    book.save(tmp_path / "wide.xlsx")
    assert "line 1001: past the limit of 10,000,000 missing" in refusal(tmp_path / "wide.xlsx")
    (tmp_path / "wide.csv").write_text("cost" + "," * 16_000 + "\n" + "1\n" * 100_000)
    assert "past the limit of 10,000,000 missing cells" in refusal(tmp_path / "wide.csv")


def test_too_many_columns(tmp_path):
    (tmp_path / "wide.csv").write_text("cost" + ",x" * 20_000 + "\n1\n")
    assert "limit of 16,384 columns" in refusal(tmp_path / "wide.csv")
