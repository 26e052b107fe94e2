"""Merged cells, and hidden rows and columns."""

import openpyxl
import pytest

import oracle_server
from approximator import approximate
from gap_oracle import InputError
from tests.models.reading import front

BOTH = {"price": "min", "days": "min"}
OFFERS = [["offer", "price", "days", "margin"], ["A", 9, 20, 41], ["B", 12, 10, 12]]


@pytest.fixture
def load(tmp_path):
    def load(rows, merged=(), hidden=(), **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for each in hidden:
            is_row = isinstance(each, int)
            dimensions = book.active.row_dimensions if is_row else book.active.column_dimensions
            dimensions[each].hidden = True
        book.save(tmp_path / "t.xlsx")
        return oracle_server.load(tmp_path / "t.xlsx", objectives=BOTH, **options)

    return load


def test_a_merged_value_is_in_each_of_its_cells(load):
    rows = [["Pumps"], ["maker", "Ratings"], [None, "price", "days"]]
    rows += [["Acme", 5, 5], [None, 1], ["Bolt", 7, 7]]
    merged = "A1:C1", "A2:A3", "B2:C2", "A4:A5", "B5:C5"
    assert front(load(rows, merged, where="maker = Acme")) == [(1, 1)]
    assert front(load(rows, merged, where="maker != Acme")) == [(7, 7)]


def test_a_hidden_row_needs_the_flag_only_if_it_can_change_the_result(load):
    best, visible = [*OFFERS, ["C", 1, 1, -9]], [(9, 20), (12, 10)]
    with pytest.raises(InputError, match=r"line 4: this row is hidden.* --hidden-rows keep"):
        load(best, hidden=[4])
    assert front(load(best, hidden=[4], hidden_rows="keep")) == [(1, 1)]
    skipped = load([*best, ["Total", 21, 30, 53]], hidden=[4], hidden_rows="skip")
    assert front(skipped) == visible
    assert [each.places for each in skipped.describe({}).scope.omissions] == [
        ("line 4",),
        ("line 5",),
    ]
    assert front(load(best, hidden=[4], where="margin >= 1")) == visible
    assert front(load([*OFFERS, ["C", 13, 11, 0]], hidden=[4])) == visible


def test_a_hidden_column_is_shown_only_if_a_flag_names_it(load):
    def shown(**options):
        return list(approximate(load(OFFERS, hidden="CD", **options)).points[0].detail["cells"])

    assert shown() == ["offer", "price", "days"]
    assert shown(where="margin >= 0") == OFFERS[0]
    assert load(OFFERS, hidden="D").describe({}) == load(OFFERS).describe({})


@pytest.mark.parametrize("name", ["t.xls", "t.ods"])
def test_another_kind_of_workbook_is_refused_with_the_cure(tmp_path, name):
    (tmp_path / name).write_bytes(b"any")
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        oracle_server.load(tmp_path / name, objectives=BOTH)
