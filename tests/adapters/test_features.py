"""What one tool has and the others lack."""

import itertools
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from gap_oracle import Cancellation, InputError, RestrictQuery
from oracle_server import load
from tests.adapters.tools import pulp_variable, skip_before
from tests.differential.live_tools import add_pulp_sos


def optimum(oracle):
    """With every objective weighted alike."""
    objectives = oracle.describe({}).objectives
    limits = tuple(objective.sense.sign * np.inf for objective in objectives)
    query = RestrictQuery(limits, (1.0,) * len(limits), absolute_gap=1e-4)
    [answer] = oracle.restrict([query], {}, Cancellation())
    assert answer.outcome == "found", answer
    return answer.solution


def near(*values):
    return pytest.approx(values, abs=1e-3)


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ", reason="Pyomo is not installed")


@pytest.fixture
def m(pyo):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2, 3], bounds=(0, 4))
    model.total = pyo.Constraint(expr=sum(model.x.values()) <= 9)
    return model


@pytest.fixture
def scip():
    pytest.importorskip("pyscipopt", reason="PySCIPOpt is not installed")


@pytest.fixture
def pulp():
    return pytest.importorskip("pulp", reason="PuLP is not installed")


@pytest.fixture
def linopy():
    return pytest.importorskip("linopy", reason="linopy is not installed")


def test_pyomos_active_objectives_count_and_the_others_can_be_named(pyo, m):
    m.a, m.b = pyo.Objective(expr=m.x[1] + 5), pyo.Objective(expr=m.x[2], sense=pyo.maximize)
    m.c = pyo.Objective(expr=2 * m.x[3] + 1)
    m.c.deactivate()
    m.twice = pyo.Expression(expr=2 * m.x[3])
    assert optimum(load(m)).values == near(5, 4)
    with pytest.raises(InputError, match="Its objectives are: 'a', 'b'"):
        load(m, objectives={"cost": "min"})
    oracle = load(m, objectives={"c": "max", "total": "max"}, where="twice <= 3")
    assert optimum(oracle).values == near(4, 9)


def test_pyomos_blocks_fixed_and_unused_variables(pyo, m):
    m.part = pyo.Block(["on", "off"])
    for block in m.part.values():
        block.y = pyo.Var(bounds=(1, 2))
        block.link = pyo.Constraint(expr=m.x[1] <= block.y)
    m.part["off"].link.set_value(m.x[1] <= 0)
    m.part["off"].deactivate()
    m.size, m.unused = pyo.Var(domain=pyo.Integers), pyo.Var(initialize=7)
    m.extra = pyo.Var(bounds=(0, 3))
    m.size.fix(3)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.dual[m.total] = 1.5
    oracle = load(m, objectives={"gain": ("max", m.size**2 * m.x[1] + m.extra)})
    point = optimum(oracle)
    assert point.values == near(21) and oracle.describe({}).convex
    assert point.detail["variables"] == {"x[1]": 2, "part[on].y": 2, "extra": 3, "size": 3}
    assert oracle.value(point, m.x) == {1: 2, 2: 0, 3: 0}
    assert oracle.value(point, pyo.exp(m.x[1]) + m.unused) == pytest.approx(np.exp(2) + 7)
    assert m.x[1].value is None
    oracle.apply(point)
    assert (m.x[1].value, m.x[1].stale, m.unused.value, m.size.fixed) == (2, False, 7, True)
    assert not m.dual


def test_apply_sees_a_change_since_load(pyo, m):
    m.gain = pyo.Objective(expr=m.x[1] + 2 * m.x[2] + 3 * m.x[3], sense=pyo.maximize)
    oracle = load(m)
    point = optimum(oracle)
    m.x[1].fix(0)
    with pytest.raises(InputError, match=r"x\[1\] is 1, but must be 0"):
        oracle.apply(point)
    m.x[1].unfix()
    m.ban = pyo.Constraint(expr=m.x[2] + m.x[3] <= 7)
    with pytest.raises(InputError, match="the row ban is 8, but must be at most 7"):
        oracle.apply(point)
    assert [each.value for each in m.x.values()] == [0, None, None]


def test_pyomos_slices_and_expressions_in_blocks(pyo, m):
    m.period = pyo.Block([1, 2])
    for t, block in m.period.items():
        block.short = pyo.Expression(expr=t + m.x[t])
    oracle = load(m, objectives={"period[1].short": "min", "x[2]": "max"})
    assert oracle.value(optimum(oracle), m.period[:].short) == {1: 1, 2: 6}
    with pytest.raises(InputError, match="short: it is a slice"):
        load(m, objectives={"short": ("min", m.period[:].short)})
    with pytest.raises(InputError, match=r"expression, .* did you mean 'period\[1\].short'"):
        load(m, objectives={"short": "min"})


def test_pyomos_piecewise_sos_and_quadratic_terms(pyo, m, scip):
    m.y = pyo.Var()
    shape = {"pw_pts": [0, 1, 3, 4], "f_rule": [0, 5, 1, 3], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x[1], pw_repn="SOS2", **shape)
    m.least = pyo.Constraint(expr=m.x[1] >= 2.5)
    m.disc = pyo.Constraint(expr=m.x[2] ** 2 + m.x[3] ** 2 <= 2)
    objectives = {"y": "max", "sum": ("max", m.x[2] + m.x[3])}
    assert optimum(load(m, objectives=objectives)).values == near(3, 2)


def test_what_pyomo_holds_and_no_solver_takes_is_refused_by_name(pyo, m):
    from pyomo.gdp import Disjunction

    def refused(words, **objectives):
        with pytest.raises(InputError, match=words):
            load(m, objectives=objectives or {"x[1]": "max"})

    refused("step: Expr_if", step=("min", pyo.Expr_if(m.x[1] >= 1, m.x[2], 0)))
    refused("x is indexed", x="min")
    m.price = pyo.Param(mutable=True, initialize=1)
    m.priced = pyo.Constraint(expr=m.price * m.x[1] <= 3)
    m.price = float("nan")
    refused("row priced")
    m.price.clear()
    refused("row priced")
    m.priced.deactivate()
    m.either = Disjunction(expr=[[m.x[1] <= 1], [m.x[2] >= 4, m.x[1] <= 3]])
    refused(r"either.*gdp\.bigm")
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert optimum(load(m, objectives={"x[1]": "max"})).values == near(3)
    with pytest.raises(InputError, match="create_instance"):
        load(pyo.AbstractModel())
    with pytest.raises(InputError, match="no active objective"):
        load(m)


def test_one_active_objective_among_deactivated_ones_is_not_taken_for_the_front(pyo, m):
    m.a, m.b = pyo.Objective(expr=m.x[1]), pyo.Objective(expr=m.x[2], sense=pyo.maximize)
    m.b.deactivate()
    with pytest.raises(InputError, match=r"\(b\).*objectives={'a': 'min', 'b': 'max'}"):
        load(m)
    assert optimum(load(m, objectives={"a": "min", "b": "max"})).values == near(0, 4)


def test_pyomos_suffixes_are_honoured_or_refused(pyo, m, scip):
    objectives = {"gain": ("max", 3 * m.x[1] + m.x[2] + 2 * m.x[3])}
    for name in "sosno", "ref", "priority", "dual", "mystery":
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    m.priority[m.x], m.dual[m.total], m.sosno[m.x] = 5, 1.5, -1
    with pytest.raises(InputError, match="sosno -1 has members of equal weight"):
        load(m, objectives=objectives)
    m.ref.update(zip(m.x.values(), (1, 2, 3)))
    oracle = load(m, objectives=objectives)
    oracle.apply(point := optimum(oracle))
    assert point.values == near(16)
    assert (len(m.dual), len(m.sosno), len(m.priority)) == (0, 1, 1)
    m.mystery[m.total] = 1
    with pytest.raises(InputError, match="the suffix mystery"):
        load(m, objectives=objectives)


def test_pyomos_derivatives_must_be_discretised(pyo, m):
    from pyomo.dae import ContinuousSet, DerivativeVar

    m.t = ContinuousSet(bounds=(0, 2))
    m.level = pyo.Var(m.t, bounds=(0, 9))
    m.rate = DerivativeVar(m.level, bounds=(0, 1))
    m.level[0].fix(0)
    with pytest.raises(InputError, match=r"rate is a DerivativeVar.*dae\.finite_difference"):
        load(m, objectives={"level[2]": "max"})
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    assert optimum(load(m, objectives={"level[2]": "max"})).values == near(2)


def test_a_kernel_models_names_containers_and_solution(pyo):
    import pyomo.kernel as pmo

    model = pmo.block()
    model.x = pmo.variable_dict({key: pmo.variable(lb=0, ub=4) for key in "ab"})
    model.rows = pmo.matrix_constraint(np.array([[1.0, 1]]), ub=5, x=list(model.x.values()))
    model.gain = pmo.expression(2 * model.x["a"] + model.x["b"])
    model.spare = pmo.objective(model.x["b"])
    model.spare.deactivate()
    model.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    model.dual[model.rows[0]] = 1.0
    oracle = load(model, objectives={"gain": "max", "spare": "max"}, where="x[a] <= 3")
    point = optimum(oracle)
    assert sum(point.values) == pytest.approx(10)
    assert sum(oracle.value(point, model.x).values()) == pytest.approx(5)
    oracle.apply(point)
    assert (model.gain(), model.spare()) == near(*point.values) and not model.dual
    with pytest.raises(InputError, match="x is indexed"):
        load(model, objectives={"all": ("min", model.x)})


def test_apply_gives_an_oemof_model_the_report_that_its_results_need(pyo):
    model = type("Model", (pyo.ConcreteModel,), {"__module__": "oemof.solph._models"})()
    model.es, model.solver_results = SimpleNamespace(), None
    model.x = pyo.Var(bounds=(1, 2))
    oracle = load(model, objectives={"x": "min"})
    oracle.apply(optimum(oracle))
    assert pyo.check_optimal_termination(model.solver_results)
    assert model.es.results is model.solver_results


def test_pulps_sets_lone_variables_and_status(pulp, scip):
    problem = pulp.LpProblem("sets")
    x = {key: pulp_variable(problem, key, 0, 3) for key in "abc"}
    lone = pulp_variable(problem, "lone", 1, 2)
    problem += pulp.lpSum(x.values()) <= 8, "room"
    add_pulp_sos(problem, 2, {x["a"]: 1, x["c"]: 3, x["b"]: 2})
    oracle = load(problem, objectives={"gain": ("max", 3 * x["a"] + x["b"] + 2 * x["c"] + lone)})
    point = optimum(oracle)
    assert oracle.value(point, x) == pytest.approx({"a": 3, "b": 3, "c": 0})
    assert oracle.value(point, [lone, pulp_variable(problem, "idle")]) == [2, None]
    assert problem.objective is None
    oracle = load(problem, objectives={"room": "max"}, where="room <= 6")
    oracle.apply(optimum(oracle))
    rows = problem.constraints
    [room] = rows() if callable(rows) else rows.values()
    assert room.slack == pytest.approx(2)
    assert getattr(problem, "status", 1) == 1


def test_pulps_renaming_of_its_objective_is_no_change_of_the_model(pulp, tmp_path):
    problem = pulp.LpProblem("renamed")
    x = pulp_variable(problem, "x", 1, 3)
    problem += 2 * x, "cost"
    oracle = load(problem, objectives={"cost": "min"}, workers=0)
    problem.writeMPS(str(tmp_path / "for_cbc.mps"), rename=True)  # As its solve by CBC does.
    oracle.apply(optimum(oracle))
    assert x.value() == 1


def test_pulps_categories_mean_what_they_do_in_its_own_solve(pulp, caplog):
    if not hasattr(pulp, "LpStatus"):
        pytest.skip("PuLP 4 has only its own categories")
    problem = pulp.LpProblem("kinds")
    x = [pulp_variable(problem, name, 0, 1.5, name) for name in ("integer", "Integer", "later")]
    x[2].cat = "Binary"
    problem += pulp.lpSum(x) <= 9
    assert optimum(load(problem, objectives={v.name: "max" for v in x})).values == near(1.5, 1, 1)
    assert "integer is continuous" in caplog.text
    with pytest.raises(InputError, match="give no constraint"):
        load(problem, objectives={"row": ("min", x[0] <= 1)})


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_apply_clears_the_prices_of_a_solved_network():
    pypsa = pytest.importorskip("pypsa", reason="PyPSA is not installed")
    n = pypsa.Network()
    n.add("Carrier", "coal", co2_emissions=1)
    n.add("Bus", "hub")
    n.add("Load", "use", bus="hub", p_set=80)
    plants = {"carrier": ["coal", ""], "marginal_cost": [30, 75], "p_nom": 200}
    n.add("Generator", ["dirty", "clean"], bus="hub", **plants)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=50)
    n.optimize(assign_all_duals=True, io_api="direct", output_flag=False)
    assert n.buses_t.marginal_price.to_numpy().any() and n.global_constraints.mu.any()
    oracle = load(n, objectives={"cost": ("max", n.model.objective)})
    oracle.apply(optimum(oracle))
    assert n.generators_t.p["clean"].sum() == pytest.approx(80)
    assert n.buses_t.marginal_price.empty and n.generators_t.mu_upper.empty
    assert not n.global_constraints.mu.any()
    n.optimize.create_model()
    with pytest.raises(InputError, match="changed since load"):
        oracle.describe({})


@pytest.mark.parametrize("frozen", [False, True])
def test_linopys_masks_scaling_and_arrays(linopy, frozen):
    import pandas as pd

    skip_before("linopy", "0.10")
    model, sites = linopy.Model(), pd.Index(list("abc"), name="site")
    mask = pd.Series([True, False, True], sites)
    x = model.add_variables(0, 9, [sites], name="x", mask=mask, scaling=10)
    most = pd.Series([1.0, 2, 3], sites)
    model.add_constraints(2 * x <= most, name="most", mask=mask, scaling=100, freeze=frozen)
    model.add_objective(x.sum(), sense="max", scaling=7)
    oracle = load(model, objectives={"x": "max", "most[c]": "max"})
    point = optimum(oracle)
    assert point.values == near(2, 3) and point.detail["variables"] == {"x[a]": 0.5, "x[c]": 1.5}
    np.testing.assert_array_equal(oracle.value(point, x), [0.5, np.nan, 1.5])
    assert oracle.value(point, 4 * x + 1).sel(site="c") == 7
    assert oracle.value(point, (x * x).sum()) == 2.5
    oracle.apply(point)
    assert (model.objective.value, model.status) == (2, "ok")
    np.testing.assert_array_equal(model.solution["x"], [0.5, np.nan, 1.5])


def test_linopys_special_constraints_and_squares(linopy, scip):
    import pandas as pd

    skip_before("linopy", "0.8")
    model, places = linopy.Model(), pd.RangeIndex(3, name="place")
    x = model.add_variables(0, 4, [places], name="x")
    model.add_sos_constraints(x, 1, "place")
    size = model.add_variables(3, 6, name="size", semi_continuous=True)
    on = model.add_variables(binary=True, name="on")
    model.add_indicator_constraints(on, 0, x.sum(), "<=", 1)
    cost = size * size - 2 * size + 5 * on - (pd.Series([1, 2, 3], places) * x).sum()
    least = min(
        size**2 - 2 * size + 5 * on - 3 * (4 if on else 1)
        for size, on in itertools.product([0, 3, 6], [0, 1])
    )
    assert optimum(load(model, objectives={"cost": ("min", cost)})).values == near(least)


def test_the_fingerprint_ignores_the_order_of_a_python_set(pyo):
    code = """if True:
        import pyomo.environ as pyo, oracle_server
        m, keys = pyo.ConcreteModel(), pyo.Set(initialize=set("abcdefgh"), ordered=False)
        m.keys_ = keys
        m.x = pyo.Var(keys, bounds=(0, 1))
        m.most = pyo.Constraint(keys, rule=lambda m, key: m.x[key] <= ord(key))
        m.sum = pyo.Objective(expr=sum(ord(key) * m.x[key] for key in keys))
        print(oracle_server.load(m).describe({}).fingerprint)
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    )
    assert first == second
