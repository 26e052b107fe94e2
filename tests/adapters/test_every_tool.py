"""One suite over all adapters. The truth is enumeration, or SciPy's linprog for an LP."""

import pickle
import signal

import numpy as np
import pytest
from scipy.optimize import linprog

import approximator
from gap_oracle import Cancellation, InputError, Outcome, RestrictQuery, Solution
from oracle_server import load
from tests.adapters import tools
from tests.adapters.tools import Spec
from tests.client.clock import run_untimed
from tests.plugins.covering import assert_covers

NOISE = 1e-5
every_tool = pytest.mark.parametrize("tool", tools.TOOLS)


def solution_of(oracle, live, point):
    return np.array([oracle.value(point, variable) for variable in live.x])


def best(oracle, limits, weights):
    query = RestrictQuery(limits, weights, absolute_gap=1e-3)
    [answer] = oracle.restrict([query], {}, Cancellation())
    return answer


def linear_front(spec):
    rows = [(np.array(a), high) for a, _, high in spec.rows if high is not None]
    rows += [(-np.array(a), -low) for a, low, _ in spec.rows if low is not None]
    a, b = zip(*rows)
    bounds = list(spec.bounds())
    least, most = (
        sign * linprog(sign * spec.costs[1], a, b, bounds=bounds).fun for sign in (1, -1)
    )
    front = [
        linprog(spec.costs[0], [*a, -spec.costs[1]], [*b, -output], bounds=bounds).x
        for output in np.linspace(least, most - 1e-7, 25)
    ]
    return spec.values(np.array(front))[:, :2]


@every_tool
@pytest.mark.parametrize(("seed", "count", "eps"), [(1, 2, 0.02), (2, 3, 0.1)])
def test_the_points_are_solutions_and_cover_all_others(tool, seed, count, eps):
    spec = Spec.random(seed)
    live = tool(spec)
    before = live.state()
    oracle = load(live.model, objectives=live.objectives(count))
    result = approximator.approximate(oracle, eps=eps)
    assert_covers(result, spec.values(spec.solutions())[:, :count], 1e-9)
    assert len(result.points) > 1 and not oracle.describe({}).convex
    for point in result.points:
        x = solution_of(oracle, live, point)
        assert spec.holds(x) and (x == x.round()).all()
        assert point.values == pytest.approx(spec.values(x)[:count])
        assert point.detail["variables"] == {n: v for n, v in zip(live.names, x) if v}
        assert oracle.value(point, live.expressions["land"]) == pytest.approx(spec.values(x)[2])
    assert live.state() == before


@pytest.mark.parametrize("tool", tools.CONTINUOUS)
def test_a_linear_program_is_convex_and_its_blends_are_solutions(tool):
    spec = Spec.random(3, integer=False)
    live = tool(spec)
    oracle = load(live.model, objectives=live.objectives())
    assert oracle.describe({}).convex
    result = approximator.approximate(oracle, eps=0.02)
    assert_covers(result, linear_front(spec), 1e-6)
    output = float(result.values[:2, 1].mean())
    blend = result.blend({"output": output})
    for point in *result.points, blend:
        x = solution_of(oracle, live, point)
        assert spec.holds(x, NOISE)
        assert point.values == pytest.approx(spec.values(x)[:2])
    if live.held:
        oracle.apply(blend)
        assert spec.values(np.array(live.held()))[1] == pytest.approx(output)


@every_tool
def test_a_saved_result_serves_a_model_that_was_built_again(tool, tmp_path):
    spec = Spec.random(4)
    first, second = tool(spec), tool(spec)
    oracle = load(first.model, objectives=first.objectives())
    approximator.approximate(oracle, eps=0.2, out=tmp_path / "front.json")
    saved = approximator.Result.load(tmp_path / "front.json")
    again = load(second.model, objectives=second.objectives())
    assert again.describe({}).fingerprint == oracle.describe({}).fingerprint != ""
    for point in saved.points:
        assert spec.values(solution_of(again, second, point))[:2] == pytest.approx(point.values)
        if second.held:
            again.apply(point)
            assert spec.values(np.array(second.held()))[:2] == pytest.approx(point.values)
        else:
            with pytest.raises(InputError, match=r"oracle\.value"):
                again.apply(point)
    spec.rows[0][0][0] += 1
    changed = tool(spec)
    other = load(changed.model, objectives=changed.objectives())
    assert other.describe({}).fingerprint != oracle.describe({}).fingerprint


@every_tool
def test_a_point_of_a_changed_model_is_refused(tool):
    first = tool(Spec.random(4))
    oracle = load(first.model, objectives=first.objectives(), where=f"{first.names[0]} >= 1")
    point = approximator.approximate(oracle, eps=0.5).points[0]
    x = solution_of(oracle, first, point)
    row, bound, cost = (Spec.random(4) for _ in range(3))
    row.rows.append(([1] * 6, None, int(x.sum()) - 1))
    bound.upper[0] = x[0] - 1
    cost.costs[0] *= 2
    for spec, words in (row, "row|constraints"), (bound, "x"), (cost, "its cost is"):
        live = tool(spec)
        before, changed = live.state(), load(live.model, objectives=live.objectives())
        with pytest.raises(InputError, match=f"has changed: .*({words})"):
            changed.value(point, live.x[0])
        with pytest.raises(InputError, match="has changed" if live.held else "takes no solution"):
            changed.apply(point)
        assert live.state() == before
    others = {"land": ("min", first.expressions["land"]), **first.objectives(1)}
    oracle = load(first.model, objectives=others, where=f"{first.names[0]} <= 0")
    assert (solution_of(oracle, first, point) == x).all()
    if first.held:
        oracle.apply(point)


@pytest.mark.parametrize(
    ("tool", "change"),
    [
        (tools.pyomo, lambda live: live.model.factor.set_value(2)),
        (tools.pulp, lambda live: live.x[0].bounds(0, 1)),
        (tools.linopy, lambda live: live.model.add_constraints(live.expressions["land"] <= 200)),
        (tools.gurobipy, lambda live: live.model.addConstr(live.x[0] <= 1)),
        (tools.pyscipopt, lambda live: live.model.chgVarUb(live.x[0], 1)),
        (tools.cpsat, lambda live: live.model.add_all_different(live.x[:2])),
    ],
)
def test_a_run_refuses_a_model_that_has_changed_since_load(tool, change):
    live = tool(Spec.random(4))
    oracle = load(live.model, objectives=live.objectives())
    point = approximator.approximate(oracle, eps=0.5).points[0]
    change(live)
    with pytest.raises(InputError, match="changed since load"):
        approximator.approximate(oracle, eps=0.5)
    assert oracle.value(point, "cost") == pytest.approx(point.values[0])


@pytest.mark.parametrize(
    ("tool", "free"), [(tools.gurobipy, "dispose"), (tools.pyscipopt, "freeProb")]
)
def test_an_oracle_outlives_its_solvers_model(tool, free):
    live = tool(Spec.random(4))
    oracle = load(live.model, objectives=live.objectives())
    getattr(live.model, free)()
    assert approximator.approximate(oracle, eps=0.5).status == "complete"


@pytest.mark.parametrize("tool", tools.CONTINUOUS)
def test_a_constant_objective_gets_a_warning(tool, caplog):
    live = tool(Spec.random(1))
    load(live.model, objectives=live.objectives())
    assert "no variable" not in caplog.text
    load(live.model, objectives=live.objectives() | {"co2": ("min", 0.0)})
    assert "the objective co2 depends on no variable" in caplog.text


@every_tool
def test_an_interrupted_run_leaves_the_model_and_a_second_run_is_the_same(tool):
    live = tool(Spec.random(5))
    before, results = live.state(), []
    oracle = load(live.model, objectives=live.objectives())
    restrict = oracle.restrict

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return restrict(*arguments)

    oracle.restrict = interrupted
    assert approximator.approximate(oracle, eps=0.01).status == "partial"
    with pytest.raises(InputError):
        load(live.model, objectives=live.objectives() | {"nothing": "min"})
    assert live.state() == before
    # CP-SAT's threads race, so they may stop at different solutions within the MIP gap.
    options = {"solver_options": {"num_workers": 1}} if tool is tools.cpsat else {}
    for _ in range(2):
        oracle = load(live.model, objectives=live.objectives(), **options).with_concurrency(1)
        results.append(run_untimed(oracle, eps=0.2).points)
        if live.held:
            oracle.apply(results[-1][0])
    assert results[0] == results[1]


@every_tool
def test_the_models_own_objective_counts_when_none_is_given(tool):
    spec = Spec.random(6)
    live = tool(spec)
    oracle = load(live.model)
    assert [objective.sense for objective in oracle.describe({}).objectives] == ["max"]
    most = spec.values(spec.solutions())[:, 1].max() - spec.constants[1] * (not live.own_constant)
    assert best(oracle, (-np.inf,), (1.0,)).solution.values == pytest.approx((most,))


@every_tool
def test_names_serve_as_objectives_and_in_where(tool):
    spec = Spec.random(7)
    live = tool(spec)
    first, second = live.names[:2]
    objectives = {first: "maximize", f"other={second}": "minimize", **live.objectives(1)}
    solutions = spec.solutions()
    most = np.median(spec.values(solutions)[:, 0])
    oracle = load(live.model, objectives=objectives, where=[f"{second} >= 1", f"cost <= {most}"])
    described = [(each.name, each.sense) for each in oracle.describe({}).objectives]
    assert described == [(first, "max"), ("other", "min"), ("cost", "min")]
    kept = solutions[(solutions[:, 1] >= 1) & (spec.values(solutions)[:, 0] <= most)]
    found = best(oracle, (-np.inf, np.inf, np.inf), (10.0, 1.0, 0.0)).solution
    assert found.values[1] - 10 * found.values[0] == (kept[:, 1] - 10 * kept[:, 0]).min()
    assert [oracle.value(found, name) for name in (first, second, "cost")] == list(found.values)


@every_tool
def test_contradictory_rows_are_proved_to_have_no_solution(tool):
    spec = Spec.random(8)
    spec.rows.append(([1] * 6, 14, None))
    live = tool(spec)
    oracle = load(live.model, objectives=live.objectives())
    assert best(oracle, (np.inf, -np.inf), (1.0, 1.0)).outcome is Outcome.NONE


@every_tool
def test_an_oracle_travels_to_a_worker_without_the_users_model(tool):
    spec = Spec.random(9)
    live = tool(spec)
    oracle = pickle.loads(pickle.dumps(load(live.model, objectives=live.objectives())))
    found = best(oracle, (np.inf, -np.inf), (1.0, 0.0)).solution
    assert found.values[0] == pytest.approx(spec.values(spec.solutions())[:, 0].min())


@every_tool
def test_mistakes_are_named(tool):
    live, other = tool(Spec.random(1)), tool(Spec.random(2))
    for objectives, words in [
        ({"cost": "least"}, "the sense of cost"),
        ({"cost": live.expressions["cost"]}, r'cost must be "min", "max", or \("min", expr'),
        ({"cots": "min"}, r"(?s)cots.*\(\"min\", expression\)"),
        ({"cost": ("min", object())}, "cost"),
        ({"cost": ("min", None)}, "the objective cost is None"),
        (["cost"], "maps names to senses"),
    ]:
        with pytest.raises(InputError, match=words):
            load(live.model, objectives=objectives)
    with pytest.raises(InputError, match=r"(?i)nosuch"):
        load(live.model, solver="nosuch")
    with pytest.raises(InputError, match="solver takes a name"):
        load(live.model, solver=object())
    oracle = load(live.model, objectives=live.objectives())
    with pytest.raises(InputError, match=r"another model.*'y'"):
        oracle.value(Solution((1, 2), {"variables": {"y": 1}}), live.x[0])
    with pytest.raises(InputError, match=r"result\.points\[0\]"):
        oracle.value(3, live.x[0])
    point = best(oracle, (np.inf, -np.inf), (1.0, 1.0)).solution
    with pytest.raises(InputError):
        oracle.value(point, other.x[0])
