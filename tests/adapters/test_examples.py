"""The examples of live models, run as scripts and as problem files."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest

import approximator
from approximator.cli import main
from gap_oracle import InputError
from oracle_server import load
from tests.adapters.tools import skip_before

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# The package that each needs, and a line of what it prints.
PRINTS = {
    "pyomo": ("pyomo", r"cost +\d+ +CO2 +\d+ kg +open: centre"),
    "pulp": ("pulp", r"30\.0 kg of protein"),
    "linopy": ("linopy", r"hydrogen +\d"),
    "cvxpy": ("cvxpy", r"misfit \d\.\d\d at roughness [45]\.\d\d"),
    "gurobipy": ("gurobipy", r"profit 15\d +jobs"),
    "pyscipopt": ("pyscipopt", r"profit 153 +jobs +83 +port, farm, mill, lab"),
    "cpsat": ("ortools", r"profit 15\d +jobs"),
}
# The examples use the current style of these tools.
NEEDS = {"pulp": "3.3.1", "pypsa": "1.1"}


@pytest.fixture(autouse=True)
def own_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)


def example(name, package=None):
    pytest.importorskip(package or name, reason=f"{package or name} is not installed")
    skip_before(package or name, NEEDS.get(name, "0"))
    return str(EXAMPLES / f"live_{name}.py")


@pytest.mark.parametrize("name", PRINTS)
def test_an_example_runs(name, capsys):
    package, line = PRINTS[name]
    runpy.run_path(example(name, package), run_name="__main__")
    assert re.search(line, capsys.readouterr().out)


def test_pypsa_reads_the_applied_point_as_a_solution_of_its_own(capsys):
    ran = runpy.run_path(example("pypsa"), run_name="__main__")
    n, result = ran["n"], ran["result"]
    assert re.search(r"wind +\d", capsys.readouterr().out)
    assert Path("cost-co2.html").stat().st_size > 0

    def statistics():
        gas = n.statistics.supply()["Generator"].get("gas", 0)
        return n.statistics.capex().sum() + n.statistics.opex().sum(), gas / 0.5 * 0.2

    cost, co2 = statistics()
    assert (cost, co2) == pytest.approx(result.blend({"co2": 100_000}).values, rel=1e-5)
    load(n, objectives=ran["objectives"]).apply(result.points[0])
    assert statistics() == pytest.approx(result.points[0].values, rel=1e-5)
    n.model.add_constraints(ran["co2"] <= co2, name="cap")
    n.optimize.solve_model(log_to_console=False)
    assert n.objective * (1 - 1e-6) <= cost <= n.objective * 1.02


def test_a_files_model_is_served_and_its_result_applies_in_python():
    path = example("pyomo")
    flags = ["--min", "cost", "--min", "kg=co2", "--where", "open[centre] = 0", "--eps", "10%"]
    assert main(["run", path, *flags, "--out", "front.json"]) == 0
    saved, model = approximator.Result.load("front.json"), runpy.run_path(path)["model"]
    oracle = load(model, objectives={"cost": "min", "kg": ("min", "co2")}, where="open[centre] = 0")
    assert json.dumps(oracle.describe({}).fingerprint) in Path("front.json").read_text()
    for point in saved.points:
        oracle.apply(point)
        assert (model.cost(), model.co2()) == pytest.approx(point.values)
        assert model.open["centre"].value == 0


def test_flags_pick_from_a_files_objectives_and_from_its_model():
    path = example("pulp")

    def described(**objectives):
        description = load(path, objectives=objectives).describe({})
        return description.name, [(each.name, each.sense) for each in description.objectives]

    assert described() == ("live_pulp", [("price", "min"), ("protein", "max")])
    assert described(protein="min", soy="max")[1] == [("protein", "min"), ("soy", "max")]
    with pytest.raises(InputError, match="did you mean 'fibre'"):
        described(fiber="min")


def test_flags_name_a_files_top_level_expressions():
    pytest.importorskip("cvxpy", reason="CVXPY is not installed")
    text = """import cvxpy as cp
x = cp.Variable(2, name="w", bounds=[0, 1])
w, wind = x[0], x[1]
prob = cp.Problem(cp.Minimize(w))
objectives = {"price": ("min", w + wind)}
"""
    path = Path("plan.py")
    path.write_text(text)
    with pytest.raises(InputError, match="write: model = prob"):
        load(path)
    path.write_text(text + "model = prob")
    oracle = load(path, objectives={"least=wind": "min", "price": "min", "wind": "max"})
    assert [each.name for each in oracle.describe({}).objectives] == ["least", "price", "wind"]
    for objectives, words in [
        ({"wnd": "min"}, "`objectives` are: price.*did you mean 'wind'"),
        ({"w": "min"}, r"shape \(2,\)"),  # The model's own name comes first.
        ({"a=wind": "min", "a=price": "max"}, "are the same"),
    ]:
        with pytest.raises(InputError, match=words):
            load(path, objectives=objectives)
