"""Tables in memory, Parquet files and Optuna studies."""

import datetime
import json
import random

import numpy as np
import pytest

import oracle_server
from approximator import approximate
from gap_oracle import InputError
from tests.models.reading import front

pandas = pytest.importorskip("pandas")
polars = pytest.importorskip("polars")
pyarrow = pytest.importorskip("pyarrow")
optuna = pytest.importorskip("optuna")

DAY = datetime.datetime(2024, 5, 1, 12)
CELLS = {
    "name": ["a", "b", None, "d"],
    "price": [1.234, 2.5, 0.1 + 0.2, 9.0],
    "seats": [4, 7, 2, 5],
    "wait": [datetime.timedelta(seconds=s) for s in (1.5, 60, 90_000, 2)],
    "passed": [True, True, False, True],
    "built": [DAY] * 4,
    "note": [1.5, None, None, None],
}
OBJECTIVES = {"price": "minimize", "seats": "maximize"}


def parquet(folder):
    pandas.DataFrame(CELLS).to_parquet(folder / "t.parquet")
    return folder / "t.parquet"


SOURCES = {
    "pandas": lambda _: pandas.DataFrame(CELLS),
    "nullable pandas": lambda _: pandas.DataFrame(CELLS).convert_dtypes(),
    "polars": lambda _: polars.DataFrame(CELLS),
    "lazy polars": lambda _: polars.LazyFrame(CELLS),
    "arrow": lambda _: pyarrow.table(CELLS),
    "parquet": parquet,
}


@pytest.mark.parametrize("source", SOURCES)
def test_values_keep_their_types(tmp_path, source):
    table = SOURCES[source](tmp_path)
    oracle = oracle_server.load(table, objectives=OBJECTIVES)
    points = sorted(approximate(oracle, eps=0.001).points, key=lambda point: point.values)
    assert [point.values for point in points] == [(0.1 + 0.2, 2), (1.234, 4), (2.5, 7)]
    assert [point.detail["row"] for point in points] == [2, 0, 1]
    assert json.dumps(points[0].detail["cells"]) == json.dumps(
        {"name": None, "price": 0.1 + 0.2, "seats": 2, "wait": 90_000, "passed": False}
        | {"built": "2024-05-01T12:00:00", "note": None}
    )
    assert oracle.value(points[2], "Name") == "b"
    with pytest.raises(InputError, match="takes no solution"):
        oracle.apply(points[0])
    same = oracle_server.load(pandas.DataFrame(CELLS), objectives=OBJECTIVES)
    assert oracle.describe({}).fingerprint == same.describe({}).fingerprint

    where = ["passed = true", "name != b"]
    timed = oracle_server.load(table, objectives={"wait": "min", "seats": "max"}, where=where)
    assert front(timed) == [(1.5, 4), (2, 5)]
    with pytest.raises(InputError, match=r"row 1, column 'note'.*is empty \(one of 3"):
        oracle_server.load(table, objectives={"note": "min"})
    assert front(oracle_server.load(table, objectives={"note": "min"}, bad_cells="skip")) == [
        (1.5,)
    ]


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pandas.Index(list("wxyz"), name="model"), {"model": "x"}),
        (pandas.RangeIndex(10, 50, 10), {"index": 20}),
        (
            pandas.MultiIndex.from_product([[1, 2], ["u", "v"]], names=["k", None]),
            {"k": 1, "level_1": "v"},
        ),
    ],
)
def test_the_index_is_kept(tmp_path, index, expected, in_file):
    frame = pandas.DataFrame(CELLS, index=index)
    frame.to_parquet(path := tmp_path / "t.parquet")
    [point] = approximate(
        oracle_server.load(path if in_file else frame, objectives={"seats": "max"})
    ).points
    assert (point.detail["row"], point.detail["index"]) == (1, expected)
    assert list(point.detail["cells"]) == list(CELLS)


def test_the_frame_is_copied_and_every_row_counts():
    frame = pandas.DataFrame({"name": ["a", "b", "Total"], 0: [1.0, 2.0, 3.0], "text": list("456")})
    oracle = oracle_server.load(frame, objectives={0: "max", "text": "max"})
    frame.iloc[2, 1] = 100.0
    assert front(oracle) == [(3, 6)]
    assert approximate(oracle).points[0].detail["cells"]["0"] == 3


def test_a_frame_serves_other_kinds():
    frame = pandas.DataFrame({"weight": [3, 3, 4], "gain": [5, 5, 9]}, index=["a", "b", "c"])
    oracle = oracle_server.load(
        frame, kind="knapsack", objectives={"gain": "max"}, limits={"weight": 6}
    )
    assert approximate(oracle).points[0].detail == {"items": ["a", "b"]}


def test_bad_tables(tmp_path):
    frame = pandas.DataFrame(CELLS)
    damaged = tmp_path / "cut.parquet"
    damaged.write_bytes(parquet(tmp_path).read_bytes()[:500])
    for table, options, words in [
        (frame, {}, "could be objectives: 'price', 'seats', 'wait'"),
        (frame, {"objectives": {"prize": "min"}}, "did you mean 'price'"),
        (frame, {"objectives": {"built": "min"}}, "is not a number"),
        (frame, {"objectives": OBJECTIVES, "solver": "scip"}, "none of our solvers"),
        (frame[:0], {"objectives": OBJECTIVES}, "no rows"),
        (frame[["price", "price"]], {"objectives": {"price": "min"}}, "more than one column"),
        (damaged, {"objectives": OBJECTIVES}, "damaged or cut short"),
        (optuna.create_study(), {}, "has finished"),
    ]:
        with pytest.raises(InputError, match=words):
            oracle_server.load(table, **options)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("names", [None, ["loss", "speed"]])
def test_a_study_gives_the_best_trials_that_optuna_names(names):
    draw, study = random.Random(0), optuna.create_study(directions=["minimize", "maximize"])
    if names:
        study.set_metric_names(names)
    states = optuna.trial.TrialState
    for state in [states.COMPLETE] * 40 + [states.PRUNED, states.FAIL, states.RUNNING]:
        x = draw.random()
        trial = optuna.trial.create_trial(
            state=state,
            values=[x, x + draw.random() / 5] if state == states.COMPLETE else None,
            params={"x": x},
            distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
            system_attrs={"constraints": [draw.random() - 0.6]},
        )
        study.add_trial(trial)
    result = approximate(oracle_server.load(study), eps=1e-6)
    assert [o.name for o in result.objectives] == (names or ["values_0", "values_1"])
    found = {(point.detail["row"], point.detail["cells"]["params_x"]) for point in result.points}
    assert found == {(trial.number, trial.params["x"]) for trial in study.best_trials}


@pytest.mark.parametrize("convert", [lambda f: f, polars.from_pandas, pyarrow.table])
def test_times_keep_their_zone_and_their_fraction(convert):
    times = pandas.to_datetime(["2024-05-01 12:00:00.25", None]).tz_localize("Europe/Oslo")
    table = convert(pandas.DataFrame({"a": [1, 2], "b": [2, 1], "at": times.as_unit("us")}))
    points = approximate(oracle_server.load(table, objectives={"a": "min", "b": "min"})).points
    assert {p.detail["cells"]["at"] for p in points} == {"2024-05-01T10:00:00.25+00:00", None}
    assert points[0].detail["types"] == {"at": "datetime64[us, Europe/Oslo]"}


def test_to_pandas_gives_the_chosen_rows_as_they_were():
    frame = pandas.DataFrame(CELLS, index=pandas.Index(list("wxyz"), name="model"))
    frame = frame.assign(size=[1.0, 2.0, 3.0, 4.5], make=pandas.Categorical(list("uvuv")))
    chosen = approximate(oracle_server.load(frame, objectives=OBJECTIVES)).to_pandas()
    columns = ["price", "wait", "passed", "built", "size", "make"]
    assert sorted(chosen.index) == list("wxy")
    pandas.testing.assert_frame_equal(chosen[columns], frame.loc[chosen.index, columns])


ROWS = [[1.0, 9], [2, 5], [3, 6], [5, 2]]


@pytest.mark.parametrize(
    "table",
    [
        np.array(ROWS),
        np.array(list(map(tuple, ROWS)), [("0", float), ("1", int)]),
        ROWS,
        [dict(enumerate(row)) for row in ROWS],
    ],
)
def test_arrays_and_lists_are_tables(table):
    assert front(oracle_server.load(table, objectives={0: "min", 1: "min"})) == [
        (1, 9),
        (2, 5),
        (5, 2),
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (np.arange(3), "2-D array"),
        (np.ma.masked_equal(ROWS, 2), "row 1, column '0': the cell is empty"),
        ([[1, 2], [3]], "row 1 has 1 cells"),
        ([{"0": 1}, {"x": 2}], "row 1, column '0': the cell is empty"),
        ([], "no rows"),
    ],
)
def test_bad_arrays_and_lists(table, words):
    with pytest.raises(InputError, match=words):
        oracle_server.load(table, objectives={0: "min"})


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
@pytest.mark.parametrize("convert", [lambda f: f, polars.from_pandas, pyarrow.table])
def test_a_float32_column_is_compared_in_its_own_precision(dtype, convert):
    frame = pandas.DataFrame({"rate": [0.0, 0.1, 0.3, 0.7], "error": [9, 4, 1, 2]}).astype(dtype)
    for where, best in ("rate <= 0.1", 4), ("rate = 0.3", 1), ("rate >= 0.7", 2):
        oracle = oracle_server.load(convert(frame), objectives={"error": "min"}, where=where)
        assert front(oracle) == [(best,)]


def test_a_margin_of_a_frame_is_no_candidate():
    frame = pandas.DataFrame({"price": [9, 12, 20], "noise": [50, 44, 36]}, index=list("abc"))
    frame.loc["min"] = frame.min()
    oracle = oracle_server.load(frame, objectives={"price": "min", "noise": "min"})
    assert front(oracle) == [(9, 50), (12, 44), (20, 36)]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    ("key", "form"),
    [
        ("constraints", lambda x: (-1, x)),
        ("constraints", lambda x: [np.float64(x)]),
        ("constraints:m", float),
    ],
)
def test_an_exported_study_gives_the_best_trials_too(tmp_path, saved, key, form):
    study, states = optuna.create_study(directions=["minimize"] * 2), optuna.trial.TrialState
    for values, violation in ((2, 8), -1), ((1, 1), 0.5), ((5, 4), 0), ((9, 2), -2):
        attributes = {key: form(violation)}
        study.add_trial(optuna.trial.create_trial(values=values, system_attrs=attributes))
    study.add_trial(optuna.trial.create_trial(state=states.FAIL))
    frame = study.trials_dataframe()
    frame.to_csv(path := tmp_path / "trials.csv")
    objectives = {"values_0": "min", "values_1": "min"}
    oracle = oracle_server.load(path if saved else frame, objectives=objectives)
    assert front(oracle) == sorted(tuple(trial.values) for trial in study.best_trials)
    assert [each.count for each in oracle.describe({}).scope.omissions] == [1, 1]
