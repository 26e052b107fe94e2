import csv
import io
import json
import sys

import pytest

from approximator import approximate
from approximator.views.tabular import csv_bytes
from gap_oracle import InputError
from oracle_server import load
from tests.views.results import depots, hostile, infeasible, make_result


def read(result, **dialect):
    return list(csv.reader(io.StringIO(csv_bytes(result).decode("utf-8-sig"), ""), **dialect))


def with_details(*details):
    return make_result([(n, -n) for n in range(1, len(details) + 1)], details=details)


def test_objectives_come_first_and_unlisted_variables_are_zero():
    assert csv_bytes(depots()).splitlines()[:3] == [
        b"cost,margin,fleet,open[Hull],open[Leeds],open[York],ship,option",
        b"10000,30000,4,0,1,0,0,1",
        b"10500,36000,4,0,1,1,2.5,2",
    ]


def test_values_are_exact():
    rows = [(0.1 + 0.2, -1e-300), (2**53, 1.5e300)]
    assert [tuple(map(float, row[:2])) for row in read(make_result(rows))[1:]] == rows


def test_no_points_give_a_heading_alone():
    assert read(infeasible()) == [["cost", "margin", "option"]]
    assert infeasible().to_frame().shape == infeasible().values.shape == (0, 2)


def test_columns_never_share_a_name():
    result = with_details({"cost": "high", "line": 3, "cells": {"margin": "-1", "line": "red"}})
    assert read(result) == [
        ["cost", "margin", "detail.cost", "line", "cells.line", "option"],
        ["1", "-1", "high", "3", "red", "1"],
    ]


def test_lists_are_readable_where_that_is_not_ambiguous():
    lists = [["a", 2], ["a, b", "c"], [["a", "b"]]]
    cells = [row[2] for row in read(with_details(*({"items": items} for items in lists)))[1:]]
    assert [cells[0], *map(json.loads, cells[1:])] == ["a, 2", *lists[1:]]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_is_a_formula(delimiter):
    texts = ["=1+1", "+A1", "-1+A1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1", 'a;"=1', "＝1"]
    result = with_details(*({"cells": {text: text}, "items": [text, "b"]} for text in texts))
    cells = [cell.strip() for row in read(result, delimiter=delimiter) for cell in row]
    active = {cell for cell in cells if cell.startswith(tuple("=+-@＝"))}
    assert active == ({f"-{n}" for n in range(1, 11)} if delimiter == "," else set())


def test_numbers_in_text_cells_stay_numbers():
    texts = ["-5", "+3.5", "-1,234.5", "-2e-3", "-4%"]
    assert [row[2] for row in read(with_details(*({"a": text} for text in texts)))[1:]] == texts


def test_the_file_is_harmless_on_a_terminal():
    assert csv_bytes(hostile()).decode("utf-8-sig").replace("\r\n", "").isprintable()


def test_text_beyond_ascii_gets_the_mark_that_excel_needs():
    assert csv_bytes(with_details({"name": "Łódź"})).decode() == (
        "\ufeffcost,margin,name,option\r\n1,-1,Łódź,1\r\n"
    )


def test_a_huge_detail_stays_within_a_spreadsheets_limits():
    result = with_details({"blob": "x" * 10**6, "variables": {f"x{i}": 1 for i in range(20_000)}})
    heading, row = read(result)
    assert heading == ["cost", "margin", "blob", "variables", "option"]
    assert all(len(cell) < 2**15 and "cut short" in cell for cell in row[2:4])


def test_the_frame_holds_values_as_they_are():
    result = with_details({"name": "=1+1", "items": ["a"]}, {"name": "b", "items": []})
    frame = result.to_frame()
    assert (frame[["cost", "margin"]].to_numpy() == result.values).all()
    assert frame.loc[0].to_dict() == {"cost": 1, "margin": -1, "name": "=1+1", "items": ["a"]}


def test_a_frame_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        depots().to_frame()


@pytest.mark.parametrize("index", [[], ["when"], ["kind", "name"]])
def test_a_frame_comes_back_with_its_types_and_its_index(index):
    pandas = pytest.importorskip("pandas")
    source = pandas.DataFrame(
        {
            "price": [3, 9, 1, 2],
            "mass": [1, 9, 3, 2],
            "name": list("abcd"),
            "kind": pandas.Categorical(list("xyxy")),
            "when": pandas.date_range("2030-03-30", periods=4, tz="Europe/Oslo"),
            "lead": pandas.to_timedelta([1, 2, 3, 4], unit="h"),
        }
    )
    source = source.set_index(index) if index else source
    result = approximate(load(source, objectives={"price": "min", "mass": "min"}))
    pandas.testing.assert_frame_equal(result.to_frame()[source.columns], source.iloc[[2, 3, 0]])


def test_variables_are_in_natural_order_whichever_point_has_them_first():
    result = with_details({"variables": {"w[39]": 1, "x": 1}}, {"variables": {"w[4]": 1}})
    assert list(result.to_frame())[2:] == read(result)[0][2:-1] == ["w[4]", "w[39]", "x"]


def test_the_frame_has_quantities_and_on_request_the_requested_solutions():
    rows = [{"price": 1, "mass": 9, "seats": 2}, {"price": 7, "mass": 3, "seats": 5}]
    senses = {"price": "min", "mass": "min"}
    oracle = load(rows, objectives=senses, quantities={"room": "seats"}, units={"mass": "kg"})
    result = approximate(oracle, at=["mass <= 5", "mass <= 1"])
    assert result.to_frame()["room"].tolist() == [2, 5]
    frame = result.to_frame(requested=True).set_index("option")
    assert frame.loc["R1", ["price", "room", "requested"]].tolist() == [7, 5, "mass <= 5"]
    assert (frame.loc["R2", "status"], frame.attrs["units"]) == ("infeasible", {"mass": "kg"})
