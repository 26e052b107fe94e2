"""Quantities and units on every kind of input. Each value is computed again from the input."""

import csv
import io
import json
import shlex
import subprocess
import sys

import pytest

import approximator
from approximator import InputError, Result, approximate
from gap_oracle import Quantity, Solution
from oracle_server import from_function, load

LP = """Minimize
 cost: 9 wind + 2 gas + 5 sun
Subject To
 demand: wind + gas + sun >= 10
 co2: 4 gas + sun >= 0
 green: wind + sun >= 0
Bounds
 gas <= 8
 sun <= 3
End
"""
BOTH = {"cost": "min", "co2": "min"}
LINKS = [
    ("a", "b", 1, 9, 0.1, 5),
    ("b", "d", 2, 7, 0.2, 5),
    ("a", "c", 6, 2, 4.0, 5),
    ("c", "d", 8, 1, 8.0, 5),
    ("b", "c", 1, 1, 16.0, 5),
]


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "plants.lp").write_text(LP)
    return path


def run(*arguments):
    command = [sys.executable, "-m", "approximator", "run", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def green(solution):
    return sum(solution.detail["variables"].get(name, 0) for name in ("wind", "sun"))


def test_a_model_reports_them_at_points_blends_and_requested_solutions(model):
    options = {"quantities": ["wind", "clean=green"], "units": {"cost": "EUR", "wind": "MW"}}
    oracle = load(model, objectives=BOTH, workers=0, **options)
    result = approximate(oracle, within=3, ends=True, at="co2 <= 11")
    assert result.problem.fingerprint == load(model, objectives=BOTH).describe({}).fingerprint
    assert result.units == options["units"]
    for each in (*result.points, *result.requested, result.blend({"co2": 20})):
        wind = each.detail["variables"].get("wind", 0)
        assert each.quantities == pytest.approx({"wind": wind, "clean": green(each)})
    expected = [(26, 34), (90, 0), (64, 11)]
    assert [each.values for each in result.requested] == [pytest.approx(v) for v in expected]
    approximator.verify(result, oracle)


def test_a_resumed_run_uses_no_value_of_another_definition(model):
    def resumed(definition, earlier):
        oracle = load(model, objectives=BOTH, quantities={"q": definition}, workers=0)
        return approximate(oracle, within=3, resume=earlier)

    result = resumed("green", resumed("gas", None))
    assert result.calls.restrict == 0
    assert [p.quantities["q"] for p in result.points] == pytest.approx(
        list(map(green, result.points))
    )


def test_the_command_shows_them_and_solves_again_for_a_new_one(model, tmp_path):
    saved, table = tmp_path / "result.json", tmp_path / "table.csv"
    flags = [model, "--min", "cost", "--min", "co2", "--within", "5", "--out", saved]
    assert run(*flags, "--show", "q=gas").returncode == 0
    unit = "=1+1\x1b[2J"
    more = ["--show", "q=green", "--unit", f"q={unit[1:]}", "--unit", "cost=@EUR", "--ends"]
    done = run(*flags, *more, "--at", "co2 <= -1", "--resume", saved, "--out", table)
    assert done.returncode == 0, done.stderr
    assert "cost (@EUR)" in done.stdout and "\x1b" not in done.stdout
    assert "R3 co2 <= -1 (infeasible)" in done.stdout
    result = Result.load(saved)
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    solutions = [*result.points, *result.requested[:2]]
    assert [float(row["q"]) for row in rows[:-1]] == pytest.approx(list(map(green, solutions)))
    numbers = [str(n + 1) for n in range(len(result.points))]
    assert [list(row.items())[-1] for row in rows] == [
        ("option", name) for name in (*numbers, "R1", "R2", "R3")
    ]
    assert [row["status"] for row in rows[-3:]] == ["optimal", "optimal", "infeasible"]
    assert {row["unit.cost"] for row in rows} == {"'@EUR"}


def test_a_table_reports_a_cell_and_its_unit(tmp_path):
    (path := tmp_path / "cars.csv").write_text(
        "name,cost,co2,fee\na,1.5,9,$12.5\nb,4,4,\nc,9,1,$7\nd,9,9,$1\n"
    )
    oracle = load(path, objectives=BOTH, quantities={"Fee": "FEE"})
    result = approximate(oracle, exact=True)
    assert [point.quantities["Fee"] for point in result.points] == [12.5, None, 7]
    assert result.units == {"Fee": "$"}
    assert result.problem.fingerprint == load(path, objectives=BOTH).describe({}).fingerprint


@pytest.mark.parametrize("kind", ["path", "tree", "matching", "flow", "knapsack"])
def test_a_network_or_a_knapsack_sums_a_column(kind, tmp_path):
    rows = "".join(",".join(map(str, row)) + "\n" for row in LINKS)
    (path := tmp_path / "links.csv").write_text(f"from,to,cost,co2,km,capacity\n{rows}")
    ends = {"source": "a", "target": "d"}
    parameters = {"path": ends, "flow": ends | {"amount": 7}}.get(kind)
    options = {"objectives": BOTH}
    if kind == "knapsack":
        options = {"objectives": {"cost": "max", "co2": "min"}, "limits": {"capacity": 10}}
    # A shown column that repeats an objective has to add up to that objective.
    oracle = load(path, kind=kind, quantities=["km", "again=cost"], workers=0, **options)
    result = approximate(oracle, within=2, parameters=parameters)
    for point in result.points:
        assert point.quantities["again"] == pytest.approx(point.values[0])
        if kind != "flow":
            km = sum(LINKS[line - 2][4] for line in point.detail["lines"])
            assert point.quantities["km"] == pytest.approx(km)


def test_a_plan_sums_its_options(tmp_path):
    (path := tmp_path / "plan.csv").write_text(
        "step,option,after,time,cost,staff\nA,x,,1,9,1\nA,y,,5,2,10\nB,x,A,1,4,100\n"
    )
    objectives = {"time": "min", "cost": "min"}
    oracle = load(path, kind="plan", objectives=objectives, quantities=["staff"], workers=0)
    assert [p.quantities for p in approximate(oracle).points] == [{"staff": 101}, {"staff": 110}]


@pytest.mark.parametrize(
    ("wrap", "quantities"),
    [
        (lambda v, q: (v, {"area": q}), ["area"]),
        (lambda v, q: (v, {"size": {"a": q}}), {"area": "a"}),
        (lambda v, q: {"cost": v[0], "co2": v[1], "area": q}, ["area"]),
        (lambda v, q: Solution(v, {}, {"area": q, "other": 1}), [Quantity("area")]),
        (lambda v, q: (v, {"sides": v}), {"area": lambda d: d["sides"][0] * d["sides"][1]}),
    ],
)
def test_a_function_returns_them_in_any_usual_way(wrap, quantities):
    def gap(accept):
        fits = [v for v in [(1, 9), (4, 4), (8, 1)] if v[0] <= accept[0] and v[1] <= accept[1]]
        return wrap(fits[0], fits[0][0] * fits[0][1]) if fits else None

    oracle = from_function(BOTH, gap=gap, quantities=quantities, units={"area": "m²"})
    result = approximate(oracle)
    assert [point.quantities for point in result.points] == [{"area": n} for n in (9, 16, 8)]
    assert result.units == {"area": "m²"}


def test_a_program_prints_them_and_a_missing_one_gets_a_notice(tmp_path):
    answer = {"values": {"cost": 1, "co2": 2}, "quantities": {"wind": 80}}
    (script := tmp_path / "solve.py").write_text(
        "import json\nlimits = json.loads(input())['limits']\n"
        f"answer = {json.dumps(answer)}\n"
        "fits = all(v is None or answer['values'][k] <= v for k, v in limits.items())\n"
        "print(json.dumps(answer if fits else {'infeasible': True}))\n"
    )
    command = shlex.join([sys.executable, "-S", str(script)])
    result = approximate(load(command=command, objectives=BOTH, quantities=["wind", "sun"]))
    assert [point.quantities for point in result.points] == [{"wind": 80, "sun": None}]
    assert any("no value of sun" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantities": ["wnd"]}, "--show wnd.*did you mean 'wind'"),
        ({"quantities": ["cost"]}, "already shown"),
        ({"quantities": ["wind", "wind"]}, "already shown"),
        ({"quantities": [object()]}, "lists names"),
        ({"quantities": ["wind"] * 1001}, "past the limit"),
        ({"units": {"cots": "EUR"}}, "--unit cots.*did you mean 'cost'"),
        ({"units": ["EUR"]}, "maps names to text"),
    ],
)
def test_a_wrong_name_is_refused_at_load(model, options, message):
    with pytest.raises(InputError, match=message):
        load(model, objectives=BOTH, workers=0, **options)
