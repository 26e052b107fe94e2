"""Nonlinear Pyomo models, on the global solvers and on Ipopt."""

import itertools
import math

import numpy as np
import pytest

from approximator import approximate
from benchmarks.standard_problems import PROBLEMS
from gap_oracle import Cancellation, GapQuery, InputError, Outcome, RestrictQuery
from oracle_server import load
from oracle_server.adapters import Request
from oracle_server.adapters.pyomo import PyomoAdapter
from oracle_server.nonlinear.patience import Patience

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pyscipopt")

PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "ipopt": "casadi"}
# Each is defined from 0.1 to 0.9.
FUNCTIONS = {
    name: getattr(pyo, name)
    for name in [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "atanh",
    ]
} | {
    "acosh": lambda x: pyo.acosh(1 + x),
    "abs": lambda x: abs(x - 0.4),
    "floor": lambda x: pyo.floor(3 * x) + x,
    "ceil": lambda x: pyo.ceil(3 * x) + x,
    "power": lambda x: x**x + 2**-x + (x - 0.5) ** 3,
    "quotient": lambda x: pyo.atan((x - 0.5) / (x - 2)) + 1 / x,
}


def loaded(model, solver="scip", **options):
    pytest.importorskip(PACKAGES[solver])
    return load(model, solver=solver, workers=0, **options)


def ask(oracle, query):
    return oracle.solve(query, {}, Cancellation())


def curve(function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 0.9))
    m.f = pyo.Objective(expr=function(m.x))
    m.g = pyo.Objective(expr=function(m.x), sense=pyo.maximize)
    return m


def value_at(m, x):
    m.x.value = x
    return pyo.value(m.f)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_gradients_agree_with_pyomo(name):
    m = curve(FUNCTIONS[name])
    objective = PyomoAdapter(m, Request(())).model.objectives[0]
    for x in 0.15, 0.55, 0.85:
        point, slope = np.array([x]), (value_at(m, x + 1e-6) - value_at(m, x - 1e-6)) / 2e-6
        assert objective.terms(point).sum() + objective.constant == pytest.approx(value_at(m, x))
        assert objective.as_row("").gradient(point)[0] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_bounds_are_true_and_tight_for_each_function(name, solver):
    m = curve(FUNCTIONS[name])
    values, oracle = [value_at(m, x) for x in np.linspace(0.1, 0.9, 201)], loaded(m, solver)
    for weights, least in ((1.0, 0.0), min(values)), ((0.0, 1.0), -max(values)):
        answer = ask(oracle, RestrictQuery((math.inf, -math.inf), weights, absolute_gap=1e-3))
        assert answer.outcome is Outcome.FOUND
        assert least - 2e-3 <= answer.bound <= least


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_the_global_solver_finds_what_local_solves_miss(solver):
    m = curve(lambda x: x)
    m.y = pyo.Var(range(2), bounds=(0, 1))
    # A narrow well, with no slope that leads to it.
    distance = abs(m.x - 0.777) + abs(m.y[0] - 0.3) + abs(m.y[1] - 0.6)
    m.f.expr -= 50 * (0.05 - distance + abs(0.05 - distance))
    answer = ask(
        loaded(m, solver), RestrictQuery((math.inf, -math.inf), (1.0, 0.0), absolute_gap=0.01)
    )
    assert answer.solution.values[0] == pytest.approx(0.777 - 5, abs=0.01)
    for limit, outcome in (-4.0, Outcome.FOUND), (-4.3, Outcome.NONE):
        query = GapQuery((limit + 0.01, -math.inf), (limit, -math.inf))
        assert ask(loaded(m, solver), query).outcome is outcome


@pytest.mark.parametrize("seed", range(4))
def test_integer_models_in_ugly_units_are_covered(seed):
    random = np.random.default_rng(seed)
    a, units = random.uniform(0.5, 2, (2, 3)).tolist(), (10.0 ** random.integers(-6, 9, 3)).tolist()

    def functions(x, m):
        cost = units[0] * (1 + sum(c * v**1.5 for c, v in zip(a[0], x)) + m.sin(x[0] * x[1]))
        gain = units[1] * m.log(2 + sum(c * v for c, v in zip(a[1], x)))
        return cost, gain, units[2] * m.exp(x[2] / (1 + x[0]))

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 4))
    cost, gain, row = functions(list(m.x.values()), pyo)
    m.row = pyo.Constraint(expr=row <= 4 * units[2])
    oracle = loaded(m, objectives={"cost": ("min", cost), "gain": ("max", gain)})
    result = approximate(oracle, eps=0.15)
    every = [functions(x, math) for x in itertools.product(range(5), repeat=3)]
    feasible = [(c, g) for c, g, r in every if r <= 4 * units[2]]
    points = [point.values for point in result.points]
    assert result.status == "complete"
    assert all(any(p == pytest.approx(each, rel=1e-12) for each in feasible) for p in points)
    assert all(any(p <= 1.15 * c and 1.15 * q >= g for p, q in points) for c, g in feasible)


def test_a_result_of_ipopt_is_resumed_and_proved_with_scip():
    problem = PROBLEMS["RE21"]
    m, within = problem.pyomo(), problem.tolerances(0.1)
    found = approximate(loaded(m, "ipopt"), within=within)
    assert (found.status, found.covers) == ("complete", "found")
    oracle = load(m)
    proved = approximate(oracle, within=within, resume=found)
    assert proved.status == "complete" and proved.objectives[0].proved
    for result in found, proved:
        assert problem.misses([point.values for point in result.points]).max() <= 0.1
    point = proved.points[1]
    assert oracle.value(point, "f1") == pytest.approx(point.values[0])
    assert oracle.value(point, m.f2) == pytest.approx(point.values[1])
    oracle.apply(point)
    assert (pyo.value(m.f1), pyo.value(m.f2)) == pytest.approx(point.values)
    m.late = pyo.Constraint(expr=pyo.log(m.x[0]) >= 5)
    with pytest.raises(InputError, match="late"):
        oracle.apply(point)


def test_ipopt_keeps_the_fingerprint_of_a_quadratic_model():
    m = PROBLEMS["BNH"].pyomo()
    local, exact = (loaded(m, solver).describe({}) for solver in ("ipopt", "scip"))
    assert local.fingerprint == exact.fingerprint and local.heuristic and not exact.heuristic


def test_a_bound_that_stays_open_gives_a_partial_result_that_is_true():
    problem = PROBLEMS["TNK"]
    oracle = loaded(problem.pyomo(), solver_options={"limits/nodes": 1})
    result = approximate(oracle, within=0.02, max_calls=25)
    assert result.status == "partial"
    proved = [each.proved["absolute"] for each in result.objectives]
    values = np.array([point.values for point in result.points])
    assert (values[:, None] <= problem.front + proved).all(axis=2).any(axis=0).all()


def test_patience_lasts_while_the_gap_shrinks():
    now = [0.0]
    patience = Patience(10, Cancellation(), lambda: now[0])
    for now[0], gap, is_lost in (9, 8, False), (18, 4, False), (27, 3.9, False), (29, 3.8, True):
        patience.note(gap)
        assert patience.is_set() == is_lost


def test_conditions_infeasibility_and_unboundedness():
    m = curve(pyo.log)
    m.growth = pyo.Expression(expr=pyo.exp(m.x))
    lowest = RestrictQuery((math.inf, -math.inf), (1.0, 0.0), absolute_gap=1e-3)
    values = ask(loaded(m, where="growth >= 2"), lowest).solution.values
    assert values[0] == pytest.approx(math.log(math.log(2)), abs=1e-3)
    assert approximate(loaded(m, where="growth >= 3")).status == "infeasible"
    m = curve(lambda x: x**3)
    m.x.setlb(None)
    answer = ask(loaded(m, solver_options={"limits/time": 1}), lowest)
    assert answer.outcome is Outcome.UNKNOWN and answer.bound is None


def test_what_is_not_supported_is_refused_by_name():
    m = curve(pyo.exp)
    with pytest.raises(InputError, match=r"HiGHS takes no .*nonlinear"):
        load(m, solver="highs")
    m.enthalpy = pyo.ExternalFunction(lambda x: x)
    m.row = pyo.Constraint(expr=m.enthalpy(m.x) <= 1)
    with pytest.raises(InputError, match=r"row row.*external function enthalpy"):
        load(m)
    m.row.deactivate()
    with pytest.raises(InputError, match=r"Ipopt rejects.*tolerance"):
        loaded(m, "ipopt", solver_options={"tolerance": 1})
    m.x.domain = pyo.Integers
    with pytest.raises(InputError, match="Ipopt takes no integer"):
        loaded(m, "ipopt")


def test_a_repeated_query_does_not_move_its_point():
    oracle = loaded(PROBLEMS["welded beam"].pyomo(), solver_options={"limits/nodes": 1})
    query = RestrictQuery((math.inf, math.inf), (1.0, 1000.0), relative_gap=0.01)
    assert len({ask(oracle, query).solution.values for _ in range(4)}) == 1
