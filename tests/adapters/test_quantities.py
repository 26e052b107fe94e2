"""Quantities of live models, and the requested solutions that go back into them."""

import pytest

import approximator
from gap_oracle import InputError
from oracle_server import load
from tests.adapters import tools
from tests.adapters.tools import Spec


@pytest.mark.parametrize("tool", tools.TOOLS)
def test_every_tool_reports_an_expression_and_a_name(tool):
    spec = Spec.random(1)
    live = tool(spec)
    *_, (_, expression) = live.objectives(3).values()
    quantities = {"third": expression, "first": live.names[0]}
    oracle = load(live.model, objectives=live.objectives(2), quantities=quantities, workers=0)
    plain = load(live.model, objectives=live.objectives(2), workers=0)
    assert oracle.describe({}).fingerprint == plain.describe({}).fingerprint
    result = approximator.approximate(oracle, eps=0.3, ends=True)
    for solution in (*result.points, *result.requested):
        x = [oracle.value(solution, variable) for variable in live.x]
        expected = {"third": spec.values(x)[2], "first": x[0]}
        assert solution.quantities == pytest.approx(expected)


def assert_evaluated_at_blends(oracle, curved):
    result = approximator.approximate(oracle, within=0.3, at="b <= -1")
    assert len(result.points) > 3
    for point in result.points:
        x, y = point.values
        assert point.quantities == pytest.approx({"q": curved(x, -y)}, abs=1e-6)
    assert result.blend({"b": -2.2}).quantities == {"q": None}
    return result


def test_cvxpy_evaluates_a_curved_quantity_at_a_blend():
    cp = pytest.importorskip("cvxpy")
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    problem = cp.Problem(cp.Minimize(x), [y <= x, x >= 0, x <= 4])
    objectives = {"a": ("min", x), "b": ("min", -y)}
    oracle = load(problem, objectives=objectives, quantities={"q": cp.square(x) + y})
    result = assert_evaluated_at_blends(oracle, lambda x, y: x * x + y)
    oracle.apply(result.requested[0])
    assert x.value == pytest.approx(1)
    with pytest.raises(InputError, match="not in this problem"):
        load(problem, objectives=objectives, quantities={"q": cp.Variable()})


@pytest.mark.parametrize("curved", [lambda x, y: x * y, lambda x, y: x / (1 + y)])
def test_pyomo_evaluates_a_curved_quantity_at_a_blend(curved):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    model.row = pyo.Constraint(expr=model.y <= model.x)
    objectives = {"a": ("min", model.x), "b": ("min", -model.y)}
    oracle = load(model, objectives=objectives, quantities={"q": curved(model.x, model.y)})
    assert_evaluated_at_blends(oracle, curved)
