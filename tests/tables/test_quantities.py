"""Durations, sentinels, labels, filters, and knapsacks without names."""

import datetime
import math

import openpyxl
import pandas
import pytest

import oracle_server
from approximator import approximate
from gap_oracle import InputError
from gap_oracle.common.durations import seconds_of
from tests.models.reading import front

TRIALS = """number,values_0,values_1,user_attrs_violation,state
0,0.10,90,0.4,COMPLETE
1,0.20,60,-0.1,COMPLETE
2,0.15,40,1.2,COMPLETE
3,0.35,30,-0.5,COMPLETE
4,0.50,12,0,COMPLETE
"""
VALUES = {"values_0": "min", "values_1": "min"}


@pytest.fixture
def load(tmp_path):
    def load(text, objectives, **options):
        (tmp_path / "t.csv").write_text(text)
        return oracle_server.load(tmp_path / "t.csv", objectives=objectives, **options)

    return load


@pytest.mark.parametrize("seconds", [0, 0.000001, 59, 130.25, 86_400, 90_000, 2e7, -0.5, -90_000])
def test_durations_as_pandas_and_python_write_them(seconds):
    delta = pandas.Timedelta(seconds=seconds)
    in_file = pandas.Series([delta]).to_csv(header=False, index=False).strip()
    for text in str(delta), str(delta.to_pytimedelta()), delta.isoformat(), in_file:
        assert seconds_of(text) == seconds, text


def test_other_durations_and_what_is_none():
    texts = ["25:00:00", "-0:01:30", "02:10.5", "0:02:10,25", "PT90S", "-PT1.5S"]
    assert list(map(seconds_of, texts)) == [90_000, -90, 130.5, 130.25, 90, -1.5]
    for text in "", "-", "P", "PT", "P1M", "5", "1:30", "1:75:00", "2024-01-05 10:00:00", "3 weeks":
        assert math.isnan(seconds_of(text)), text


def test_durations_with_units_as_mlflow_writes_them():
    texts = ["320ms", "45.2s", "1.5min", "1.1h", "2.0d", "90 s", "1h 2m 3s", "0,5 h"]
    assert list(map(seconds_of, texts)) == [0.32, 45.2, 90, 3960, 172_800, 90, 3723, 1800]
    for text in "5m", "s", "1.5 kg", "1,500 s", "1.2.3s":
        assert math.isnan(seconds_of(text)), text


def test_a_column_of_durations_is_in_seconds(load):
    text = "value,duration\n0.91,0 days 00:12:30.500000\n0.85,0 days 00:02:10.250000\n"
    text += "0.80,0 days 00:05:00\n0.95,1 days 01:00:00\n"
    objectives = {"value": "max", "duration": "min"}
    oracle = load(text, objectives)
    assert front(oracle) == [(0.85, 130.25), (0.91, 750.5), (0.95, 90000)]
    assert oracle.describe({}).objectives[1].unit == "s"
    assert front(load(text, {"value": "max"}, where="duration <= 0:10:00")) == [(0.85,)]
    with pytest.raises(InputError, match=r"line 6.*'1:30' may be hours and minutes"):
        load(text + "0.5,1:30\n", objectives)
    with pytest.raises(InputError, match=r"line 6.*'NaT' is not a number"):
        load(text + "0.5,NaT\n", objectives)


def test_a_workbook_of_durations(tmp_path):
    book = openpyxl.Workbook()
    deltas = [datetime.time(0, 2, 10), datetime.timedelta(hours=25, seconds=0.5)]
    for row in [("value", "time"), *enumerate(deltas)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    oracle = oracle_server.load(tmp_path / "t.xlsx", objectives={"value": "max", "time": "min"})
    assert front(oracle) == [(0, 130), (1, 90_000.5)]


@pytest.mark.parametrize("sentinel", ["1.7976931348623157e+308", "-1.797E+308", "1e300", "inf"])
def test_a_sentinel_is_a_bad_cell(load, sentinel):
    text = f"values_0,values_1\n0.3,50\n{sentinel},1\n0.5,20\n0.6,60\n"
    assert front(load(text, VALUES, bad_cells="skip")) == [(0.3, 50), (0.5, 20)]
    with pytest.raises(InputError, match=r"line 3.*--bad-cells skip"):
        load(text, VALUES)


@pytest.mark.parametrize("largest", ["9223372036854775807", "-3.4028235e38"])
def test_the_largest_number_of_a_smaller_type_is_refused_where_it_matters(load, largest):
    text = f"values_0,values_1\n0.3,50\n{largest},1\n"
    with pytest.raises(InputError, match=r"line 3: .* largest number of its type"):
        load(text, VALUES)
    assert front(load(text, VALUES, bad_cells="skip")) == [(0.3, 50)]
    assert front(load(f"values_0,values_1\n0.3,50\n{largest.strip('-')},60\n", VALUES)) == [
        (0.3, 50)
    ]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["user_attrs_violation <= 0"], [(0.2, 60), (0.35, 30), (0.5, 12)]),
        (["User attrs violation >= 0", "number != 4"], [(0.1, 90), (0.15, 40)]),
        (["values_0 >= 0.2", "values_1 <= 50"], [(0.35, 30), (0.5, 12)]),
        (["number = 1.0"], [(0.2, 60)]),
    ],
)
def test_filters(load, where, expected):
    oracle = load(TRIALS, VALUES, where=where)
    assert front(oracle) == expected
    assert oracle.describe({}).fingerprint != load(TRIALS, VALUES).describe({}).fingerprint


def test_rows_that_a_filter_removes_may_have_bad_cells(load):
    text = TRIALS + "5,,,,FAIL\n"
    expected = [(0.2, 60), (0.35, 30), (0.5, 12)]
    for state in "state = complete", "state != FAIL":
        assert front(load(text, VALUES, where=["user_attrs_violation <= 0", state])) == expected
    with pytest.raises(InputError, match=r"line 7.*'user_attrs_violation'.*--bad-cells skip"):
        load(text, VALUES, where="user_attrs_violation <= 0")
    text = TRIALS + "5,0,0,,COMPLETE\n"
    assert (
        front(load(text, VALUES, where="user_attrs_violation <= 0", bad_cells="skip")) == expected
    )


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("user_attrs_violaton <= 0", "did you mean 'user_attrs_violation'"),
        ("state <= 3", "holds text"),
        ("number <= few", "not a finite number"),
    ],
)
def test_bad_filters(load, where, words):
    with pytest.raises(InputError, match=words):
        load(TRIALS, VALUES, where=where)


@pytest.mark.parametrize(
    ("where", "words"),
    [("state = COMPLET", "did you mean 'COMPLETE'"), ("number >= 9", "holds 0 to 4")],
)
@pytest.mark.parametrize("exact", [False, True])
def test_a_filter_that_no_row_passes_leaves_no_solution(load, where, words, exact):
    result = approximate(load(TRIALS, VALUES, where=where), exact=exact)
    assert result.status == "infeasible" and words in result.to_json()


def test_a_filter_looks_into_lists(load):
    text = "highway,cost\n\"['footway', 'steps']\",1\nsteps,2\nfootway,3\n['lane'],4\n"
    cost = {"cost": "min"}
    assert front(load(text, cost, where="highway != Steps")) == [(3,)]
    assert front(load(text, cost, where="highway = lane")) == [(4,)]
    with pytest.raises(InputError, match=r"line 2.* is a list"):
        load(text, cost, where="highway = footway")
    with pytest.raises(InputError, match="one != for each"):
        load(text, cost, where="highway != steps or footway")


def test_what_is_left_out_is_recorded(load):
    text = "Offers\nname,cost,size\na,1,9\nb,2,1\nc,n/a,1\nd,3,1\nTotal,6,12\n"
    scope = load(text, {"cost": "min"}, where="size <= 5", bad_cells="skip").describe({}).scope
    assert scope.conditions == ("size <= 5",)
    assert [(each.places, each.harmless) for each in scope.omissions] == [
        (("line 1",), True),
        (("line 7",), True),
        (("line 3",), True),
        (("line 5",), False),
    ]


def test_one_column_under_two_labels(load):
    oracle = load(TRIALS, {"low=number": "min", "high": ("max", "Number")}, where="low >= 3")
    assert [objective.name for objective in oracle.describe({}).objectives] == ["low", "high"]
    assert front(oracle) == [(3, 3), (4, 4)]
    with pytest.raises(InputError, match="'state' is another column"):
        load(TRIALS, {"state=number": "min"})


EDGES = "from,to,cost,kind\na,b,1,old\nb,c,2,new\na,c,5,new\nc,d,1,old\n"


@pytest.mark.parametrize("kind", ["tree", "matching"])
def test_a_node_whose_edges_are_filtered_out_is_not_forgotten(load, kind):
    oracle = load(EDGES, {"price=cost": "min"}, kind=kind, where="cost >= 5")
    assert approximate(oracle).status == "infeasible"


def test_a_path_keeps_to_the_rows_that_pass(load):
    trip = {"source": "a", "target": "c"}
    oracle = load(EDGES, {"cost": "min"}, kind="path", where="kind = new")
    assert front(oracle, parameters=trip) == [(5,)]
    with pytest.raises(InputError, match="worse side only"):
        load(EDGES, {"cost": "min"}, kind="path", where="cost >= 4")
    with pytest.raises(InputError, match="spell it 'cost'"):
        load(EDGES, {"cost": "min"}, kind="path", where="#cost <= 4")


def test_a_knapsack_needs_no_names(load):
    text = "weight,gain,risk\n3,5,1\n3,4,0\n4,9,3\n"
    options = {"kind": "knapsack", "limits": {"weight": 6}}
    [point] = approximate(load(text, {"gain": "max"}, **options, where="risk <= 2")).points
    assert point.detail == {"items": ["line 2", "line 3"], "lines": [2, 3]}
    assert front(load(text, {"gain": "max"}, **options, where="gain <= 8")) == [(5,)]
