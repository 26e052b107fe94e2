"""`apply(point, duals=True)` against each tool's own solve under the same cap."""

import numpy as np
import pytest

import approximator
import oracle_server
from gap_oracle import InputError
from tests.adapters.tools import pulp_variable

COST, CO2, MOST = np.array([20.0, 45, 80, 150]), np.array([1.0, 0.4, 0.1, 0]), [60.0, 70, 90, 90]
CAP = 31.0


def dot(numbers, x):
    return sum(float(number) * x[j] for j, number in enumerate(numbers))


def rows(x):
    """An equation, a binding lower limit, a binding upper limit and a slack row."""
    return [dot([1, 1, 1, 1], x) == 100, 2 * x[3] >= 10, 3 * x[2] <= 90, x[0] + x[1] <= 500]


def pyomo(sign, capped):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda _, j: (0, MOST[j]))
    m.rows = pyo.Constraint(range(4), rule=lambda _, i: rows(m.x)[i])
    m.goal = pyo.Objective(expr=dot(sign * COST, m.x), sense=sign)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if capped:
        m.cap = pyo.Constraint(expr=dot(CO2, m.x) <= CAP)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        pyo.SolverFactory("appsi_highs").solve(m)

    def held():
        x = list(m.x.values())
        return [v.value for v in x] + [m.dual[r] for r in m.rows.values()] + [m.rc[v] for v in x]

    return m, m.x, held, capped and m.dual[m.cap]


def pulp(sign, capped):
    lp = pytest.importorskip("pulp")
    m = lp.LpProblem("plan", sign)
    x = [pulp_variable(m, f"x{j}", 0, most) for j, most in enumerate(MOST)]
    m += dot(sign * COST, x)
    for row in rows(x) + [dot(CO2, x) <= CAP] * capped:
        m += row
    if capped:
        if not hasattr(lp, "PULP_CBC_CMD"):
            pytest.skip("this PuLP comes without CBC")
        m.solve(lp.PULP_CBC_CMD(msg=False))
    listed = list(m.constraints() if callable(m.constraints) else m.constraints.values())

    def held():
        return [v.value() for v in x] + [row.pi for row in listed[:4]] + [v.dj for v in x]

    return m, x, held, capped and listed[4].pi


def linopy(sign, capped):
    m = pytest.importorskip("linopy").Model()
    x = [m.add_variables(0, most, name=f"x{j}") for j, most in enumerate(MOST)]
    for i, row in enumerate(rows(x) + [dot(CO2, x) <= CAP] * capped):
        m.add_constraints(row, name=str(i))
    m.add_objective(dot(sign * COST, x), sense="min" if sign > 0 else "max")
    if capped:
        m.solve("highs", output_flag=False)

    def held():
        return [v.solution.item() for v in x] + [m.constraints[i].dual.item() for i in "0123"]

    return m, x, held, capped and m.constraints["4"].dual.item()


def cvxpy(sign, capped):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(4)
    listed = [*rows(x), x >= 0, x <= MOST] + [dot(CO2, x) <= CAP] * capped
    m = cp.Problem((cp.Minimize if sign > 0 else cp.Maximize)(dot(sign * COST, x)), listed)
    if capped:
        m.solve(solver="CLARABEL")

    def held():
        return np.hstack([x.value, *(row.dual_value for row in listed[:6])])

    return m, x, held, capped and listed[6].dual_value


def loaded(tool, sign=1, **options):
    model, x, held, _ = tool(sign, capped=False)
    goal = ("min" if sign > 0 else "max", dot(sign * COST, x))
    objectives = {"goal": goal, "co2": ("min", dot(CO2, x))}
    return oracle_server.load(model, objectives=objectives, workers=0, **options), held


@pytest.mark.parametrize("sign", [1, -1], ids=["min", "max"])
@pytest.mark.parametrize("tool", [pyomo, pulp, linopy, cvxpy])
def test_the_duals_are_those_of_the_tools_own_solve(tool, sign, caplog):
    *_, expected, price = tool(sign, capped=True)
    oracle, held = loaded(tool, sign)
    result = approximator.approximate(oracle, at=[f"co2 <= {CAP}"], blend=True, eps=1e-4)
    for point in result.requested[0], result.blend({"co2": CAP}):
        caplog.clear()
        assert oracle.apply(point, duals=True) == pytest.approx({"co2": abs(price)}, rel=1e-6)
        assert held() == pytest.approx(expected(), abs=1e-4)
        assert "vertex" not in caplog.text


@pytest.mark.parametrize("tool", [pyomo, cvxpy])
def test_a_vertex_has_a_notice_with_both_slopes(tool, caplog):
    oracle, _ = loaded(tool)
    # At 53 the second plant is full, so from there on the third replaces the first.
    (vertex,) = approximator.approximate(oracle, at=["co2 <= 53"]).requested
    price = oracle.apply(vertex, duals=True)["co2"]
    low, high = (45 - 20) / (1 - 0.4), (80 - 20) / (1 - 0.1)
    assert low - 1e-6 <= price <= high + 1e-6
    assert f"{low:.6g} and {high:.6g}" in caplog.text


def test_duals_of_another_objective_than_the_first_have_a_notice(caplog):
    oracle, _ = loaded(pyomo)
    cheapest, cleanest = approximator.approximate(oracle, ends=True, eps=0.5).requested
    oracle.apply(cheapest, duals=True)
    assert "in units of" not in caplog.text
    oracle.apply(cleanest, duals=True)
    assert "in units of co2, not of goal" in caplog.text


def test_an_end_keeps_its_ties_broken():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10))
    m.demand = pyo.Constraint(expr=sum(m.x.values()) == 5)
    for costs in (1, 5, 9), (1, 9, 5):
        objectives = {"cost": ("min", dot(costs, m.x)), "co2": ("min", m.x[0])}
        oracle = oracle_server.load(m, objectives=objectives, workers=0)
        cleanest = approximator.approximate(oracle, ends=True, within=1).requested[1]
        assert oracle.apply(cleanest, duals=True) == {}
        assert pyo.value(dot(costs, m.x)) == pytest.approx(25, rel=1e-5)


def test_variables_that_the_rows_force_to_zero_do_not_spoil_the_duals():
    model, x, *_ = pulp(1, capped=False)
    # Bound propagation shrinks these towards 0, as it does the dead ends of a metabolic network.
    idle = [pulp_variable(model, f"idle{j}", 0, 1000) for j in range(3)]
    model += idle[0] + 1e-3 * idle[1] <= 1e-3 * idle[2]
    model += idle[2] <= 1e-3 * idle[0]
    model += x[0] - 1000 * idle[0] - 1000 * idle[1] <= 60
    objectives = {"goal": ("min", dot(COST, x)), "co2": ("min", dot(CO2, x))}
    oracle = oracle_server.load(model, objectives=objectives, workers=0)
    (point,) = approximator.approximate(oracle, at=[f"co2 <= {CAP}"], eps=0.5).requested
    assert oracle.apply(point, duals=True) == pytest.approx({"co2": (80 - 20) / (1 - 0.1)})


def test_integers_are_fixed_first():
    pyo, cp = pytest.importorskip("pyomo.environ"), pytest.importorskip("cvxpy")
    m = pyo.ConcreteModel()
    m.x, m.built = pyo.Var(range(2), bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.demand = pyo.Constraint(expr=m.x[0] + m.x[1] >= 10)
    m.link = pyo.Constraint(expr=m.x[1] <= 20 * m.built)
    x, built = cp.Variable(2, nonneg=True), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(0), [x[0] + x[1] >= 10, x[1] <= 20 * built])
    for model, amounts, switch in (m, m.x, m.built), (problem, x, built):
        cost = 2 * amounts[0] + 5 * amounts[1] + 100 * switch
        objectives = {"cost": ("min", cost), "co2": ("min", amounts[0])}
        oracle = oracle_server.load(model, objectives=objectives, workers=0)
        (point,) = approximator.approximate(oracle, at=["co2 <= 4"], within=20).requested
        # The relaxation would add 100 / 20 to both prices.
        assert oracle.apply(point, duals=True) == pytest.approx({"co2": 3})
        assert switch.value == pytest.approx(1)
    assert (m.dual[m.demand], problem.constraints[0].dual_value) == pytest.approx((5, 5))


@pytest.mark.parametrize("budget", [1, 1e6])
@pytest.mark.parametrize("first", ["risk", "gain"])
def test_a_portfolio_has_the_duals_of_its_closed_form(first, budget, caplog):
    pyo, cp = pytest.importorskip("pyomo.environ"), pytest.importorskip("cvxpy")
    variances, returns = np.array([0.01, 0.04, 0.09]), np.array([0.02, 0.06, 0.11])
    # At the optimum, 2 * variance * x = budget_dual + price * return.
    sides = np.array([np.ones(3), returns])
    gram, target = sides / (2 * variances) @ sides.T, np.array([1, 0.06]) * budget
    budget_dual, price = np.linalg.solve(gram, target)
    risk = float(target @ (budget_dual, price) / 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == budget)
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(0), [cp.sum(x) == budget])
    cap, prices = f"gain >= {target[1]}", {"gain": price}
    if first == "gain":
        cap, prices, budget_dual = f"risk <= {risk}", {"risk": 1 / price}, -budget_dual / price
    for model, amounts in (m, m.x), (problem, x):
        squares = [amounts[j] ** 2 for j in range(3)]
        stated = {"risk": ("min", dot(variances, squares)), "gain": ("max", dot(returns, amounts))}
        oracle = oracle_server.load(model, objectives={first: stated[first]} | stated, workers=0)
        (point,) = approximator.approximate(oracle, at=[cap], eps=0.5).requested
        assert oracle.apply(point, duals=True) == pytest.approx(prices, rel=1e-3)
    assert m.dual[m.budget] == pytest.approx(budget_dual, rel=1e-3)
    sign = -1 if first == "risk" else 1
    assert problem.constraints[0].dual_value == pytest.approx(sign * budget_dual, rel=1e-3)
    assert "vertex" not in caplog.text


def test_what_has_no_duals_is_refused_and_the_model_is_left_alone():
    pyo = pytest.importorskip("pyomo.environ")
    pytest.importorskip("pyscipopt")
    for reason in "SOS constraints", "not known to be convex", "has changed", "no solution":
        m, x, *_ = pyomo(1, capped=False)
        if reason == "SOS constraints":
            m.one = pyo.SOSConstraint(var=x, index=[0, 1], sos=1)
        elif reason == "not known to be convex":
            m.product = pyo.Constraint(expr=x[0] * x[1] <= 900)
        objectives = {"goal": "min", "co2": ("min", dot(CO2, x))}
        oracle = oracle_server.load(m, objectives=objectives, workers=0)
        cap = "co2 <= -1" if reason == "no solution" else "co2 <= 50"
        (point,) = approximator.approximate(oracle, at=[cap], eps=0.5).requested
        if reason == "has changed":
            x[0].setub(61)
        with pytest.raises(InputError, match=reason):
            oracle.apply(point, duals=True)
        assert x[0].value is None and not hasattr(m, "dual")


def network():
    pypsa = pytest.importorskip("pypsa")
    random = np.random.default_rng(1)
    n = pypsa.Network()
    n.set_snapshots(range(6))
    n.snapshot_weightings.loc[:, :] = random.integers(1000, 2000, (6, 1)).repeat(3, axis=1)
    n.add("Carrier", ["AC", "gas", "wind"], co2_emissions=[0, 0.4, 0])
    n.add("Bus", ["north", "south"], carrier="AC")
    n.add("Line", "tie", bus0="north", bus1="south", x=0.1, r=0.01, s_nom=70, carrier="AC")
    n.add("Load", "demand", bus="south", p_set=random.uniform(80, 120, 6))
    for name, bus, extra in (
        ("gas", "south", {"capital_cost": 5e4, "marginal_cost": 45}),
        ("wind", "north", {"capital_cost": 2.5e5, "p_max_pu": random.uniform(0.1, 0.9, 6)}),
    ):
        n.add("Generator", name, bus=bus, carrier=name, p_nom_extendable=True, **extra)
    return n


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_network_has_the_prices_and_statistics_of_its_own_solve():
    own, n, cap = network(), network(), 200_000
    own.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=cap)
    own.optimize(output_flag=False)
    model = n.optimize.create_model()
    gas = model["Generator-p"].loc[:, "gas"]
    co2 = (0.4 * gas * n.snapshot_weightings.generators.to_xarray()).sum()
    objectives = {"cost": ("min", model.objective), "co2": ("min", co2)}
    oracle = oracle_server.load(n, objectives=objectives, workers=0)
    (point,) = approximator.approximate(oracle, at=[f"co2 <= {cap}"], eps=0.2).requested
    for _ in range(2):
        prices = oracle.apply(point, duals=True)
        assert (
            prices["co2"] == pytest.approx(-own.global_constraints.mu["co2"]) and prices["co2"] > 1
        )
        for table in lambda each: each.buses_t.marginal_price, lambda each: each.statistics():
            assert table(n).shape == table(own).shape
            np.testing.assert_allclose(table(n), table(own), rtol=1e-5, atol=1e-4)
