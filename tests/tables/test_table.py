import json
import math

import numpy as np
import pytest

import oracle_server
from gap_oracle import Cancellation, GapQuery, InputError, RestrictQuery


def load(path, rows, objectives):
    np.savetxt(path, rows, "%.17g", ",", header=",".join(objectives), comments="")
    return oracle_server.load(path, objectives=objectives)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_no_answer_is_dominated_even_among_ties(tmp_path, count):
    draw = np.random.default_rng(count)
    rows = draw.integers(0, 12, (3000, count))
    rows = rows[rows.sum(axis=1) > 4 * count]
    oracle = load(tmp_path / "t.csv", rows, {f"f{j}": "min" for j in range(count)})
    for limits in draw.integers(3, 13, (40, count)).tolist():
        j = draw.integers(count)
        query = RestrictQuery(tuple(limits), tuple(np.eye(count)[j]))
        [best] = oracle.restrict([query], {}, Cancellation())
        [found] = oracle.gap([GapQuery(query.limits, query.limits)], {}, Cancellation())
        within = rows[(rows <= limits).all(axis=1)]
        assert best.bound == (within[:, j].min() if len(within) else None)
        assert bool(found.solution) == bool(len(within))
        for solution in filter(None, [best.solution, found.solution]):
            assert (rows[(rows <= solution.values).all(axis=1)] == solution.values).all()


def test_neighbouring_doubles_are_told_apart(tmp_path):
    oracle = load(tmp_path / "t.csv", [0.1], {"f": "max"})
    queries = [GapQuery((limit,), (limit,)) for limit in (0.1, math.nextafter(0.1, 1))]
    assert [a.outcome for a in oracle.gap(queries, {}, Cancellation())] == ["found", "none"]


def test_the_description_is_tight(tmp_path):
    oracle = load(tmp_path / "t.csv", [[3, -0.5], [0, 2], [7, 0]], {"a": "min", "b": "max"})
    described = [
        (o.lower_bound, o.upper_bound, o.integral, o.smallest_magnitude)
        for o in oracle.describe({}).objectives
    ]
    assert described == [(0, 7, True, 3), (-0.5, 2, False, 0.5)]
    with pytest.raises(InputError, match="no parameter 'source'"):
        oracle.describe({"source": "1"})


def test_the_fingerprint_follows_every_cell_and_sense_and_never_changes(tmp_path):
    def fingerprint(content, sense="min"):
        (tmp_path / "t.csv").write_text(content)
        return (
            oracle_server.load(tmp_path / "t.csv", objectives={"f": sense}).describe({}).fingerprint
        )

    table = "name,size,f\na,5,1\nb,6,2\n"
    others = [table.replace(old, new) for old, new in ("bc", "67", "23")]
    assert len({fingerprint(table), fingerprint(table, "max"), *map(fingerprint, others)}) == 5
    assert fingerprint(table).startswith("3cfd2f5bed7b4ad7")


@pytest.mark.parametrize("name", ["cars", "storm", "projects"])
def test_public_tables_give_their_fronts(shared_data, name):
    cases = json.loads((shared_data / "cases.json").read_text())
    [case] = [case for case in cases if case["file"] == f"tables/{name}.csv"]
    objectives = dict(zip(case["flags"][1::2], case["senses"]))
    oracle = oracle_server.load(shared_data / case["file"], objectives=objectives)
    front = np.loadtxt(shared_data / case["front"], delimiter=",", skiprows=1)
    corners = front + np.where(np.array(case["senses"]) == "min", 1e-9, -1e-9)
    queries = [GapQuery(corner, corner) for corner in map(tuple, corners)]
    found = [answer.solution.values for answer in oracle.gap(queries, {}, Cancellation())]
    assert np.array(found) == pytest.approx(front)


def test_a_tab_of_remarks_does_not_hide_the_error_about_columns(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.create_sheet("Notes").append(["Prices ex VAT"])
    for row in ["name", "price"], ["a", 1]:
        book.active.append(row)
    book.save(path)
    with pytest.raises(InputError, match="could be objectives: 'price'"):
        oracle_server.load(path)
    with pytest.raises(InputError, match="did you mean 'price'"):
        oracle_server.load(path, objectives={"prise": "min"})
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(InputError, match=r"none of the sheets .* has a column 'prise'"):
        oracle_server.load(path, objectives={"prise": "min"})


def test_a_newcomers_slips_get_their_hints(tmp_path):
    (path := tmp_path / "t.csv").write_text("land,price,weight\nPeru,1,\nChad,2,23 kg\n")
    with pytest.raises(InputError, match=r"line 3, column 'weight': '23 kg' (?s:.*) in the header"):
        oracle_server.load(path, objectives={"price": "min", "weight": "min"}, bad_cells="skip")
    with pytest.raises(InputError, match=r"Price: no such file; .* in quotes"):
        oracle_server.load(path, "Price", objectives={"Unit": "min"})
    for where in ["land = Peru or Chad"], ["land = Peru", "land = Chad"]:
        oracle = oracle_server.load(path, objectives={"price": "min"}, where=where)
        [answer] = oracle.gap([GapQuery((9,), (9,))], {}, Cancellation())
        assert "one != for each unwanted value" in answer.reason
