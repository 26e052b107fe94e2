"""However a table was saved, it reads as the clean file does, or is refused by line and column."""

import bz2
import csv
import gzip
import io
import logging
import lzma
import math
import re
import zipfile

import openpyxl
import pytest

import approximator
import oracle_server
from gap_oracle import Cancellation, GapQuery, InputError

HEADER = ["name", "cost", "share", "gain"]
ROWS = [
    ["Café", 1234.5, 12.5, -3.25],
    ["B; the second, too", 999.99, 10, -1200.75],
    ["C", 1250000, 80.25, 0],
]
OBJECTIVES = {"cost": "min", "share": "max", "gain": "max"}


def text(delimiter=",", number=str, header=HEADER, **dialect):
    rows = [[row[0], *map(number, row[1:])] for row in ROWS]
    return table_text([header, *rows], delimiter, **dialect)


def table_text(rows, delimiter=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n", **dialect).writerows(rows)
    return out.getvalue()


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def accounting(value):
    return f" $({-value:,.2f})" if value < 0 else f" ${value:,.2f} " if value else " $-   "


def with_signs(cost, share, delimiter):
    rows = [[name, cost(c), share(s), str(g)] for name, c, s, g in ROWS]
    return table_text([HEADER, *rows], delimiter)


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


GERMAN = grouped(".", ",")
FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "UTF-32": text().encode("utf-32"),
    "Windows-1252": with_signs(lambda cost: f"€{cost}", str, ";").encode("cp1252"),
    "decomposed accents": text().replace("é", "e\u0301"),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode("utf-16")),
    "semicolons": text(";"),
    "tabs": text("\t"),
    "bars": text("|"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "decimal commas": text(";", grouped("", ",")),
    "quoted decimal commas": text(",", grouped("", ",")),
    "thousands commas": text(",", grouped(",", ".")),
    "thousands points": text(";", GERMAN),
    "thousands spaces": text(";", grouped("\u202f", ",")),
    "thousands apostrophes": text(";", grouped("'", ".")),
    "exponents": text(number=lambda value: f"{value:.8E}"),
    "typographic minus": text().replace("-", "\u2212"),
    "trailing minus": text(number=lambda value: f"{-value}-" if value < 0 else str(value)),
    "accounting": text(number=accounting),
    "dollars and percent": with_signs(lambda c: f"${c:,}", lambda s: f"{s}%", ","),
    "euros and percent": with_signs(lambda c: f"{GERMAN(c)} €", lambda s: f"{GERMAN(s)} %", ";"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "no last newline": text().rstrip(),
    "title": "Costs, shares and gains\n\n" + text(),
    "padded title": "Offers;;;\nExported;2024;;\n;;;\n" + text(";"),
    "title that is a column's name": "Cost\n" + text(),
    "empty rows": "\n" + text().replace("\n", "\n\n,,,\n  \n"),
    "sep line": "sep=;\r\n" + text(";"),
    "sep line after a mark": ("sep=|\n" + text("|")).encode("utf-8-sig"),
    "spaces": text("|").replace("|", "  | ").replace("\n", " \n "),
    "trailing delimiters": text().replace("\n", ",\n"),
    "letter case": text(header=["Name", "COST", "Share ", "gAIN"]),
    "markdown": text("|").replace("\n", "\n---|---:|---|---\n", 1),
    "total": text() + "Total,1252234.49,,\n",
    "units": text().replace("\n", "\n,$,[%],-\n", 1),
    "minimum and mean": text() + "Min,999.99,10,-1200.75\nAverage,417411,34.3,-401.33\n",
    "workbook": workbook(("Offers", [HEADER, *ROWS])),
    "workbook with notes": workbook(("Notes", [["hello"]]), ("B", [["Title"], [], HEADER, *ROWS])),
    "workbook of text": workbook(("A", list(csv.reader(io.StringIO(text(number=GERMAN)))))),
}


@pytest.fixture
def load(tmp_path):
    def load(content, objectives=OBJECTIVES, **options):
        path = tmp_path / "offers.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return oracle_server.load(path, objectives=objectives, **options)

    return load


def solution_at(oracle, values):
    [answer] = oracle.gap([GapQuery(tuple(values), tuple(values))], {}, Cancellation())
    return answer.solution


def cost_range(oracle):
    cost = oracle.describe({}).objectives[0]
    return cost.lower_bound, cost.upper_bound


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(load, form):
    oracle = load(FORMS[form])
    for name, *values in ROWS:
        solution = solution_at(oracle, values)
        assert list(solution.values) == values
        assert next(iter(solution.detail["cells"].values())) == name
    assert oracle.describe({}).fingerprint == load(text()).describe({}).fingerprint


@pytest.mark.parametrize("kind", ["path", "tree"])
def test_networks_come_through_the_same_reader(load, kind):
    clean = "from,to,cost\nA,B,1234.5\nB,C,2\n"
    saved = "sep=;\r\nLinks\r\n From ;TO;Cost\r\nA; B;1.234,50 €\r\n;;\r\nB;C;2,00 €\r\n"
    parameters = {"source": "A", "target": "C"} if kind == "path" else {}
    oracles = [load(t, {"cost": "min"}, kind=kind) for t in (clean, saved.encode("utf-16"))]
    assert len({oracle.describe(parameters).fingerprint for oracle in oracles}) == 1
    [answer] = oracles[1].gap([GapQuery((math.inf,), (math.inf,))], parameters, Cancellation())
    assert (answer.solution.values, answer.solution.detail["lines"]) == ((1236.5,), [4, 6])


def test_flags_name_columns_in_any_case_and_units_are_kept(load):
    oracle = load(FORMS["euros and percent"], {"SHARE": "max", "Cost": "min"})
    objectives = oracle.describe({}).objectives
    assert [(o.name, o.unit) for o in objectives] == [("share", "%"), ("cost", "€")]


def test_lines_count_titles_empty_rows_and_cells_of_several_lines(load):
    oracle = load('Title\n\nname,cost\n"two\nlines",5\n\nlast,3\n', {"cost": "min"})
    assert solution_at(oracle, [3]).detail == {"line": 7, "cells": {"name": "last", "cost": "3"}}


def test_a_workbook_shows_percentages_as_the_screen_does(load):
    book = openpyxl.load_workbook(io.BytesIO(workbook(("A", [["cost"], [0.07], [1.234]]))))
    book.active["A2"].number_format = book.active["A3"].number_format = "0.0%"
    book.save(out := io.BytesIO())
    assert cost_range(load(out.getvalue(), {"cost": "min"})) == (7, 123.4)


def formatted(*cells):
    book = openpyxl.load_workbook(io.BytesIO(workbook(("A", [["cost"]]))))
    for row, (value, number_format) in enumerate(cells, start=2):
        book.active.cell(row, 1, value).number_format = number_format
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    ("number_format", "unit"),
    [
        ('"$"#,##0.00_);[Red]\\("$"#,##0.00\\)', "$"),
        ('_-* #,##0.00\\ [$€-407]_-;\\-* #,##0.00\\ [$€-407]_-;_-* "-"??', "€"),
        ("[$CHF] 0.00", "CHF"),
        ("_-* #,##0\\ _€_-", ""),
        ("[$-409]0.00E+00", ""),
        ('0 "kg"', ""),
    ],
)
def test_a_workbook_keeps_its_currency(load, number_format, unit):
    book = formatted((-1.234, number_format), (1e22, number_format), (5, "General"))
    [cost] = load(book, {"cost": "min"}).describe({}).objectives
    assert (cost.lower_bound, cost.upper_bound, cost.unit) == (-1.234, 1e22, unit)


def test_a_workbook_that_mixes_currencies_is_refused(load):
    with pytest.raises(InputError, match=r"line 3, column 'cost': '€7' is not in \$"):
        load(formatted((5, '"$"0'), (7, "0 [$€-407]")), {"cost": "min"})


def with_formula(value, calculated, rows=(["cost"], [5], ["=A2*2"])):
    source, out = zipfile.ZipFile(io.BytesIO(workbook(("A", rows)))), io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name in source.namelist():
            part = re.sub(rb"<v ?/>|<v></v>", value, source.read(name))
            archive.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    return out.getvalue()


def test_a_formula_counts_only_once_it_was_calculated(load):
    cost = {"cost": "min"}
    assert cost_range(load(with_formula(b"<v>10</v>", False), cost)) == (5, 10)
    assert cost_range(load(with_formula(b"<v>0</v>", True), cost)) == (0, 5)
    for value in b"", b"<v/>", b"<v>0</v>", b"<v>0.0</v>", b"<v>0E0</v>":
        with pytest.raises(InputError, match=r"line 3, .* '=A2\*2' is a formula with no saved"):
            load(with_formula(value, False), cost)
    arcs = with_formula(b"", False, [["from", "to", "cost"], ["a", "b", 1], ["=B2", "c", 1]])
    with pytest.raises(InputError, match="column 'from': '=B2' is a formula"):
        load(arcs, cost, kind="tree")


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_an_ambiguous_number_names_its_place_and_the_flag_that_settles_it(load, delimiter):
    content = table_text([["name", "cost"], ["a", "7"], ["b", "1,234"]], delimiter)
    with pytest.raises(InputError, match=r"line 3, column 'cost': '1,234' .* --decimal point"):
        load(content, {"cost": "min"})
    assert cost_range(load(content, {"cost": "min"}, decimal="point")) == (7, 1234)
    assert cost_range(load(content, {"cost": "min"}, decimal="comma")) == (1.234, 7)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("cost;x\n1,234;1\n2,5;1\n", (1.234, 2.5)),
        ("cost;x\n1,234;1\n0,125;1\n", (0.125, 1.234)),
        ("cost;x\n1,234;1\n1,23;1\n2,001;1\n9,512;1\n", (1.23, 9.512)),
        ("cost;x\n1.234;1\n1.000.000;1\n", (1234, 1e6)),
        ("cost,x\n1.234,1\n7.000,1\n", (1.234, 7)),
        ("cost\tx\n1.234\t1\n7.000\t1\n0\t1\n", (0, 7)),
        ("cost,x\n1.234,1\n7,1\n", (1.234, 7)),
        ("cost,x\n1.250,0.5\n980,1\n", (1.25, 980)),
        ("cost;x\n1.234;0,5\n7;1\n", (7, 1234)),
        ('cost,x\n"$1,200",1\n$950,1\n', (950, 1200)),
        ("cost;x\n1.200 €;1\n950 €;1\n", (950, 1200)),
        ("cost\tx\n1\t1.250\n2\t980\n", (1, 2)),
        ("Offers\ncost,x\n1,1\n2,1\n", (1, 2)),
        ("cost,x,note\n1,1,new\n2,1\n", (1, 2)),
        ("cost,x,y\n1,1,1\n2,1\n3,1\n", (1, 3)),
        ("cost,x,\n1,1,\n2,1\n", (1, 2)),
    ],
)
def test_what_has_one_meaning_is_read_without_a_notice(load, caplog, content, expected):
    with caplog.at_level(logging.WARNING):
        assert cost_range(load(content, {"cost": "min"})) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("é", "cp1252"), ("5 €", "cp1252"), ("Москва и Киев", "cp1251"), ("東京と大阪の店", "cp932")],
)
def test_a_code_page_is_found_and_named(load, caplog, name, encoding):
    oracle = load(f"x,cost\n{name},1\n".encode(encoding), {"cost": "min"})
    assert solution_at(oracle, [1]).detail["cells"]["x"] == name
    assert f"read as {encoding}" in caplog.text


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_first_row_of_numbers_needs_the_header_flag(load, delimiter):
    content = "1,2\n3,1.5\n2,6\n".replace(",", delimiter)
    for names in ("1", "2"), ("2", "6"), ("0", "1"):
        with pytest.raises(InputError, match=r"line 1: .* --header no"):
            load(content, dict.fromkeys(names, "min"))
    assert cost_range(load(content, {0: "min", 1: "min"}, header="no")) == (1, 3)
    assert cost_range(load("# x y\n" + content, {1: "min"}, header="no")) == (1.5, 6)
    assert cost_range(load(content, {"2": "min"}, header="yes")) == (1.5, 6)
    assert cost_range(load("name,2023,2024\nA,1,2\n", {2024: "min"})) == (2, 2)


@pytest.mark.parametrize(
    "cell", ["", "n/a", "NaN", "inf", "1e999", "#DIV/0!", "12 kg", "1_000", "1.2.3", "3-5", "-"]
)
def test_a_bad_cell_is_refused_unless_its_row_may_be_skipped(load, caplog, cell):
    content = f"name,cost\na,1\nb,{cell}\nc,4\n"
    with pytest.raises(InputError, match=r"line 3, column 'cost': .* --bad-cells skip"):
        load(content, {"cost": "min"})
    oracle = load(content, {"cost": "max"}, bad_cells="skip")
    assert solution_at(oracle, [4]).detail["line"] == 4
    (notice,) = approximator.approximate(oracle).notices
    assert "1 row that was skipped" in notice and "(line 3)" in notice
    assert caplog.text.count("skipped") == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("name,cost\n", {}, "no rows below the header"),
        ("name,costs\na,1\n", {}, "no column 'cost'; did you mean 'costs'"),
        ("cost,cost\n1,2\n", {}, "more than one column is called 'cost'"),
        ("cost;x\n1,5;a\n2.5;b\n", {}, "line 3, column 'cost'.* line 2 needs a decimal comma"),
        ("cost;x\n1.234;a\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost;x\n1,659 €;a\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost,x\n1.250 €,a\n980 €,b\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost,x\n1e308,a\n", {}, r"line 2, column 'cost'.* past the limit of 1e\+100"),
        ("cost,x\n1,2\n\nx,cost\n3,4\n", {"bad_cells": "skip"}, "line 4.* other columns"),
        ("x cost\na 1\n", {}, "give --delimiter"),
        ("cost,x\n1.5,a\n", {"decimal": "comma"}, "does not fit --decimal comma"),
        ("cost,x\n$1,a\n€2,b\n", {}, r"line 3, column 'cost': '€2' is not in \$"),
        ("cost,x\n5%,a\n0.5,b\n", {}, "line 3.* a fraction or a percentage"),
        ("x,cost\na,5\nb,1,234\n", {}, "line 3: 3 cells, but the header has 2"),
        ('x,cost\na,1\n"b,2\nc,3\n', {}, "line 3: a quote is left open"),
        ('x,cost\n"a,1\n"b",2\n', {}, "line 2: a quote is left open"),
        ("x,cost\né,1\n".encode() + b"\xe9,2\n", {}, "line 3: .*--encoding"),
        ("cost,x\n1.250,1\n980,1\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost\tx\n1.299\t1\n980\t1\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost;version\n1.250;2.1\n980;3\n", {}, "line 2, column 'cost'.*--decimal"),
        ("cost;x\n1,234;1\n1,23;1\n2,000;1\n9,500;1\n", {}, "line 2, column 'cost'.*--decimal"),
        ("x,cost,y\na,1,1\nb,2\nc,3,3\n", {}, "line 3: 2 cells, but the header has 3"),
        ("x,cost,note\na,10,new\nb,2", {}, "line 3: 2 cells, .* cut off"),
        ("x,cost\na,1\n", {"header": "maybe so"}, "--header 'maybe so': give 'yes' or 'no'"),
        ("x,cost\na,1\n", {"encoding": "klingon"}, "no such text encoding"),
        ("x,cost\na,1\n", {"limits": {"cost": 1}}, "--kind knapsack"),
        (gzip.compress(b"x,cost\na,1\n")[:-6], {}, "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 an .xls file", {}, "old or password-protected"),
        (b"PK\x03\x04 no workbook", {}, "not a readable .xlsx"),
        (workbook(("A", [["cost"], [1]]), ("B", [["cost"], [2]])), {}, "'A', 'B'; .* --sheet"),
        (workbook(("Offers", [["cost"], [1]])), {"sheet": "ofers"}, "did you mean 'Offers'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(load, content, options, message):
    with pytest.raises(InputError, match=message) as error:
        load(content, {"cost": "min"}, **options)
    assert str(error.value).count("\n") <= 1


def test_flags_settle_the_encoding_the_delimiter_and_the_sheet(load):
    cost = {"cost": "min"}
    oracle = load("x cost\nЖираф 1\n".encode("cp1251"), cost, encoding="cp1251", delimiter="space")
    assert solution_at(oracle, [1]).detail["cells"]["x"] == "Жираф"
    book = workbook(("A", [["cost"], [1]]), ("B", [["cost"], [2]]))
    assert cost_range(load(book, cost, sheet="b")) == (2, 2)


def test_without_objectives_the_error_lists_the_columns_of_numbers(load):
    with pytest.raises(InputError, match=r"could be objectives: 'cost', 'share', 'gain'\.$"):
        load(FORMS["title"], None)


def test_a_first_row_with_a_name_is_not_lost_as_a_header(load):
    content, objectives = "a,1,2\nb,2,1\nc,3,3\n", {1: "min", 2: "min"}
    with pytest.raises(InputError, match=r"line 1: .* --header no"):
        load(content, objectives)
    assert cost_range(load(content, objectives, header="no")) == (1, 3)
    assert cost_range(load(content, objectives, header="yes")) == (2, 3)
    assert cost_range(load("name,2030,2040\nb,2,1\nc,3,3\n", {"2030": "min"})) == (2, 3)


@pytest.mark.parametrize(("operator", "cost"), [("=", 1), ("!=", 2)])
@pytest.mark.parametrize(("city", "encoding"), [("Łódź", "cp1250"), ("Αθήνα", "cp1253")])
def test_a_condition_that_a_wrong_code_page_would_defeat(load, city, encoding, operator, cost):
    content, where = f"city,cost\n{city},1\nBonn,2\n".encode(encoding), f"city {operator} {city}"
    with pytest.raises(InputError, match=f"--encoding {encoding}"):
        load(content, {"cost": "min"}, where=where)
    oracle = load(content, {"cost": "min"}, where=where, encoding=encoding)
    assert cost_range(oracle) == (cost, cost)


def test_a_misspelt_exclusion_is_refused_and_an_unrelated_one_is_not(load):
    content = "city,cost\nZürich,1\nNew York,2\nsite 1,3\n"
    for typed in "Zurich", "new_york", "New Yrok":
        with pytest.raises(InputError, match=r"did you mean .* drop this condition"):
            load(content, {"cost": "min"}, where=f"city != {typed}")
    for typed in "Paris", "site 2", "''":
        assert cost_range(load(content, {"cost": "min"}, where=f"city != {typed}")) == (1, 3)
