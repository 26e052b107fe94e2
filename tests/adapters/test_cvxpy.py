"""CVXPY problems, against fronts known in closed form and against CVXPY's own solve."""

import numpy as np
import pytest

import approximator
from gap_oracle import Cancellation, GapQuery, InputError, Outcome, RestrictQuery
from oracle_server import load
from tests.plugins.covering import assert_covers

cp = pytest.importorskip("cvxpy", reason="CVXPY is not installed")
INF = np.inf


def ask(oracle, query):
    method = oracle.gap if isinstance(query, GapQuery) else oracle.restrict
    [answer] = method([query], {}, Cancellation())
    return answer


def disc(size=1.0, **options):
    """Minimise both coordinates over a disc around (2, 2), in units of `size`."""
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Minimize(0), [cp.norm(x - 2) <= 1])
    objectives = {"a": ("min", size * x[0]), "b": ("min", x[1])}
    return load(problem, objectives=objectives, **options)


@pytest.mark.parametrize(
    ("solver", "size"),
    [("auto", 1), ("clarabel", 1e-5), ("CLARABEL", 1e9), ("SCS", 1), ("gurobi", 1), ("cplex", 1)],
)
def test_no_bound_is_above_the_truth_and_no_limit_that_can_be_met_is_refuted(solver, size):
    if solver.upper() not in ("AUTO", *cp.installed_solvers()):
        pytest.skip(f"{solver} is not installed")
    oracle = disc(size, solver=solver)
    for angle in np.linspace(0, np.pi / 2, 7):
        weights = np.cos(angle) / size, np.sin(angle)
        answer = ask(oracle, RestrictQuery((INF, INF), weights, 1e-4))
        least = 2 * (np.cos(angle) + np.sin(angle)) - 1
        assert answer.outcome is Outcome.FOUND and least - 1e-4 <= answer.bound <= least
        a, b = (2 - np.cos(angle)) * size, 2 - np.sin(angle)
        answer = ask(oracle, RestrictQuery((a, 1e300), (0.0, 1.0), 1e-4))
        if (solver, angle, answer.outcome) != ("cplex", 0, Outcome.UNKNOWN):  # No interior is left.
            assert answer.outcome is Outcome.FOUND and answer.bound <= b + 1e-12
        assert ask(oracle, GapQuery((a * 1.001, b * 1.001), (a, b))).outcome is Outcome.FOUND
        beyond = a * 0.9999, b * 0.9999
        assert ask(oracle, GapQuery(beyond, (0, 0))).outcome is Outcome.NONE
        assert ask(oracle, RestrictQuery(beyond, (1.0, 1.0), 1e-4)).outcome is Outcome.NONE
    assert ask(oracle, RestrictQuery((-1e300, INF), (1.0, 1.0), 1e-4)).outcome is Outcome.NONE


@pytest.mark.parametrize("algorithm", ["auto", "sweep"])
def test_a_square_against_a_logarithm(algorithm):
    x = cp.Variable(4, nonneg=True)
    objectives = {"effort": ("min", cp.sum_squares(x)), "utility": ("max", cp.sum(cp.log(x)) + 9)}
    oracle = load(cp.Problem(cp.Minimize(0), [x >= 1, x <= 3]), objectives=objectives)
    result = approximator.approximate(oracle, eps=0.03, algorithm=algorithm)
    t = np.linspace(1, 3, 200)
    assert_covers(result, np.column_stack([4 * t**2, 4 * np.log(t) + 9]), 1e-6)
    for point in result.points:
        assert oracle.value(point, objectives["effort"][1]) <= point.values[0] * (1 + 1e-9)
        assert set(point.detail["variables"]) == {f"var0[{i}]" for i in range(4)}


@pytest.mark.parametrize("unit", [1e-4, 1e5, 1e9])
@pytest.mark.parametrize("power", [2, 0.5])
def test_amounts_far_from_one(unit, power):
    x = cp.Variable(3, bounds=[unit, 10 * unit])
    plain, curved = cp.sum(x), cp.sum(x**power)
    cost, gain = (curved, plain) if power > 1 else (plain, curved)
    problem = cp.Problem(cp.Minimize(0), [plain <= 30 * unit])
    oracle = load(problem, objectives={"cost": ("min", cost), "gain": ("max", gain)})
    t = np.linspace(1, 10, 100) * unit
    front = 3 * np.column_stack([t ** max(power, 1), t ** min(power, 1)])
    assert_covers(approximator.approximate(oracle, eps=0.1, algorithm="sweep"), front, 1e-6)


@pytest.mark.parametrize("unit", [1e3, 1e6, 1e9])
def test_large_cubes_and_squares_are_not_taken_for_infeasible(unit):
    x = cp.Variable(2)
    rows = [x >= unit, cp.sum_squares(x) <= 8 * unit**2]
    oracle = load(cp.Problem(cp.Minimize(cp.sum(x**3)), rows))
    answer = ask(oracle, RestrictQuery((INF,), (1.0,), 1e-5))
    assert answer.solution.values == pytest.approx([2 * unit**3]) and answer.bound <= 2 * unit**3


def test_a_solver_that_stops_early_proves_nothing_false():
    for steps in range(1, 8):
        oracle = disc(solver="clarabel", solver_options={"max_iter": str(steps)})
        answer = ask(oracle, RestrictQuery((1.5, INF), (0.0, 1.0), 0.5))
        assert answer.outcome in (Outcome.FOUND, Outcome.UNKNOWN)
        assert answer.bound is None or answer.bound <= 2 - 0.75**0.5
    assert answer.outcome is Outcome.FOUND


def test_a_solver_that_lies_is_not_believed(monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

    solve = SCS.solve_via_data

    def outcome(lie):
        monkeypatch.setattr(SCS, "solve_via_data", lambda *given: lie(solve(*given)))
        oracle = disc(solver="scs", workers=0)
        answer = ask(oracle, RestrictQuery((INF, 2.5), (1.0, 1.0), 1e-3))
        if answer.outcome is Outcome.FOUND:  # A second solver may have been asked.
            assert answer.solution.values == pytest.approx([2 - 0.5**0.5] * 2, abs=1e-4)
            assert answer.bound <= 4 - 2**0.5
        return answer.outcome

    true_outcomes = Outcome.FOUND, Outcome.UNKNOWN
    assert outcome(lambda raw: raw) is Outcome.FOUND
    assert outcome(lambda raw: raw | {"x": raw["x"] - 0.01}) in true_outcomes
    assert outcome(lambda raw: raw | {"y": raw["y"] * 1.1}) in true_outcomes
    for status in -2, -1:  # Infeasible, unbounded.
        info = {"status_val": status}
        assert outcome(lambda raw, i=info: raw | {"info": raw["info"] | i}) in true_outcomes


def test_unbounded_and_infeasible():
    x = cp.Variable(2)
    objectives = {"a": ("min", cp.square(x[0])), "b": ("max", x[1])}
    oracle = load(cp.Problem(cp.Minimize(0), [x >= 1]), objectives=objectives)
    query = RestrictQuery((INF, -INF), (1.0, 1.0), 1e-3)
    assert ask(oracle, query).outcome is Outcome.UNBOUNDED
    oracle = load(cp.Problem(cp.Minimize(0), [x[0] >= 1, x[0] <= 0]), objectives=objectives)
    assert ask(oracle, query).outcome is Outcome.NONE


def test_matrix_variables_parameters_and_apply():
    s, d = cp.Variable((2, 2), PSD=True, name="S"), cp.Variable((2, 2), diag=True, name="D")
    corner = cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(cp.trace(s + d)), [s[0, 1] == corner, cp.diag(d) >= 1])
    oracle = load(problem)
    point = ask(oracle, RestrictQuery((INF,), (1.0,), 1e-5)).solution
    corner.value = 5.0
    assert oracle.value(point, s) == pytest.approx(np.full((2, 2), 2), abs=1e-4)
    with pytest.raises(InputError, match="has changed since load"):
        oracle.apply(point)
    with pytest.raises(InputError, match=r"breaks constraints\[0\]"):
        load(problem).apply(point)
    assert s.value is None and problem.status is None
    corner.value = 2.0
    oracle.apply(point)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(6))


def test_a_run_refuses_a_changed_parameter_and_value_keeps_the_old_one():
    x, price = cp.Variable(2, bounds=[1, 2]), cp.Parameter(2, name="price", value=np.ones(2))
    oracle = load(cp.Problem(cp.Minimize(price @ x)))
    [point] = approximator.approximate(oracle).points
    price.value[0] = 5
    with pytest.raises(InputError, match="has changed since load"):
        approximator.approximate(oracle)
    assert oracle.value(point, price @ x) == oracle.value(point, "objective") == point.values[0]


@pytest.mark.parametrize("budget", [1e6, 1e9])
@pytest.mark.parametrize("spent", [cp.Expression.__eq__, cp.Expression.__le__])
def test_a_portfolio_in_dollars_with_a_term_for_each_asset(budget, spent):
    x, variances = cp.Variable(3, nonneg=True), [0.01, 0.04, 0.09]
    risk = sum(each * x[j] ** 2 for j, each in enumerate(variances))
    objectives = {"gain": ("max", np.array([0.02, 0.06, 0.11]) @ x), "risk": ("min", risk)}
    oracle = load(cp.Problem(cp.Minimize(0), [spent(cp.sum(x), budget)]), objectives=objectives)
    result = approximator.approximate(oracle, eps=0.5, at=f"risk <= {0.014 * budget**2}")
    [row] = result.requested
    # The optimum follows from the KKT conditions, with the whole budget spent.
    assert (result.status, row.status) == ("complete", "optimal")
    assert row.values[0] == pytest.approx(0.06056625 * budget, rel=1e-5)


def test_cvar_and_the_blends_of_a_curved_objective():
    returns = np.random.default_rng(1).normal([0.01, 0.03, 0.06], [0.02, 0.06, 0.2], (30, 3))
    w = cp.Variable(3, nonneg=True, value=np.ones(3) / 3)
    tail, gain = cp.cvar(-returns @ w, 0.95), returns.mean(axis=0) @ w
    problem = cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1])
    oracle = load(problem, objectives={"tail": ("min", tail), "gain": ("max", gain)})
    result = approximator.approximate(oracle, within=0.02, blend=True)
    assert result.status == "complete"
    blend = result.blend({"gain": result.values[:, 1].mean()})
    oracle.apply(blend)
    assert tail.value <= blend.values[0] + 1e-9
    assert load(cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, tail <= 1])).describe({}).convex


def test_a_linear_problem_hides_its_helpers_and_keeps_its_fingerprint_for_any_solver():
    x = cp.Variable(3, name="x", bounds=[-1, 5])
    problem = cp.Problem(cp.Maximize(np.array([1, 3, -2]) @ x + 1), [cp.norm1(x) <= 7])
    oracles = [load(problem, solver=solver) for solver in ("auto", "SCIPY", "SCS")]
    assert len({oracle.describe({}).fingerprint for oracle in oracles}) == 1
    for oracle in oracles:
        point = ask(oracle, RestrictQuery((-INF,), (1.0,), 1e-5)).solution
        assert point.detail["variables"] == pytest.approx({"x[0]": 1, "x[1]": 5, "x[2]": -1})


@pytest.mark.parametrize("solver", ["auto", "scs"])
def test_a_problem_that_was_solved_before_keeps_that_solution(solver):
    x = cp.Variable(2, bounds=[0, 4])
    problem = cp.Problem(cp.Maximize(x[0]), [cp.sum(x) <= 5])
    problem.solve(solver="HIGHS")
    before = x.value.copy(), problem.constraints[0].dual_value
    oracle = load(problem, objectives={"second": ("max", x[1] - x[0])}, solver=solver)
    assert ask(oracle, RestrictQuery((-INF,), (1.0,), 1e-5)).solution.values == pytest.approx([4])
    assert (x.value == before[0]).all() and problem.constraints[0].dual_value == before[1]


def test_a_finite_set_makes_a_problem_discrete():
    x = cp.Variable(1)
    oracle = load(cp.Problem(cp.Minimize(cp.norm1(x - 250)), [cp.FiniteSet(x, [100, 230, 400])]))
    assert not oracle.describe({}).convex
    assert ask(oracle, RestrictQuery((INF,), (1.0,), 1e-5)).solution.values == pytest.approx([20])


def test_what_cvxpy_cannot_solve_is_refused():
    x, price = cp.Variable(2, name="x"), cp.Parameter(name="price")
    square = cp.sum_squares(x)
    for rows, objective, options, words in [
        ([], ("max", square), {}, "goal is not concave"),
        ([], ("min", cp.transforms.indicator([x >= 0])), {}, "CVXPY's indicator"),
        ([], ("min", x), {}, r"shape \(2,\)"),
        ([], ("min", price * x[0]), {}, "price has no value"),
        ([x >= 0, square >= 1], ("min", x[0]), {}, r"constraints\[1\]"),
        ([], ("min", square), {"solver": "osqp"}, "OSQP cannot take"),
        ([], ("min", square), {"solver_options": {"nosuch": 1}}, "nosuch"),
        ([], ("min", square), {"where": "goal >= 1"}, "not a convex limit"),
    ]:
        with pytest.raises(InputError, match=words):
            load(cp.Problem(cp.Minimize(0), rows), objectives={"goal": objective}, **options)


@pytest.mark.parametrize("seed", [*range(16), 143, 190])
def test_random_problems_in_any_units_agree_with_cvxpys_own_solve(seed):
    from tests.differential.cvxpy_models import compare_cvxpy

    verdict = compare_cvxpy(seed)
    assert not verdict.faults and not verdict.partial


def attribute_problems():
    """For each variable attribute and each kind of constraint, a problem in which it matters."""
    target = np.array([[1.4, -2.3], [0.8, -0.6]])
    for attributes in [
        *({name: True} for name in ("nonneg", "nonpos", "pos", "neg", "boolean", "integer")),
        *({name: True} for name in ("symmetric", "diag", "PSD", "NSD")),
        {"boolean": [(0, 1), (1, 0)]},
        {"integer": [(0, 0), (1, 0)]},
        {"sparsity": [(0, 1), (1, 1)]},
        {"bounds": [-1, np.array([[1, 2], [0.5, np.inf]])]},
    ]:
        x = cp.Variable((2, 2), name="x", **attributes)
        yield attributes, cp.Problem(cp.Minimize(cp.sum(cp.abs(x - target))))
    x = cp.Variable(3, name="x")
    for constraint in [
        cp.SOC(x[0], x[1:]),
        cp.ExpCone(x[2], x[1], x[0]),
        cp.PowCone3D(x[0], x[1], x[2], 0.3),
        cp.PowConeND(cp.vstack([x[:2], x[1:]]), x[::-2], np.array([[0.3, 0.3], [0.7, 0.7]])),
        cp.bmat([[x[0], x[2]], [x[2], x[1]]]) >> 0,
        cp.NonNeg(x - 1.5),
        cp.FiniteSet(x, [0, 2.5]),
        cp.abs((1 + 2j) * x[2] + x[0]) <= 1,
    ]:
        yield constraint, cp.Problem(cp.Minimize(cp.norm1(x - [1, 2, 3])), [constraint])


def test_each_attribute_and_kind_of_constraint_is_honoured():
    for what, problem in attribute_problems():
        oracle = load(problem)
        answer = ask(oracle, RestrictQuery((INF,), (1.0,), 1e-6))
        is_discrete = not oracle.describe({}).convex
        best = problem.solve(solver="SCIPY" if is_discrete else "CLARABEL")
        assert answer.outcome is Outcome.FOUND, (what, answer.reason)
        assert answer.solution.values == pytest.approx([best], abs=1e-5) and best > 0.1, what
        oracle.apply(answer.solution)
        assert problem.value == pytest.approx(best, abs=1e-5), what


@pytest.mark.parametrize("solver", ["auto", "gurobi", "CPLEX"])
def test_integers_with_a_cone_agree_with_enumeration(solver):
    pytest.importorskip({"auto": "pyscipopt", "gurobi": "gurobipy", "CPLEX": "cplex"}[solver])
    random = np.random.default_rng(1)
    matrix, target = random.normal(size=(4, 7)), random.normal(size=4) * 3
    x = cp.Variable(7, boolean=True)
    objectives = {"misfit": ("min", cp.norm(matrix @ x - target)), "count": ("min", cp.sum(x) + 1)}
    oracle = load(cp.Problem(cp.Minimize(0)), objectives=objectives, solver=solver)
    choices = np.array(list(np.ndindex(*[2] * 7)))
    values = [np.linalg.norm(choices @ matrix.T - target, axis=1), choices.sum(axis=1) + 1]
    assert_covers(approximator.approximate(oracle, eps=0.02), np.transpose(values), 1e-6)


def test_a_solution_lists_no_variable_that_is_zero_but_for_the_solvers_noise():
    returns = np.random.default_rng(0).normal(0.0005, 0.01, (60, 12))
    w = cp.Variable(12)
    risk, mean = cp.quad_form(w, np.cov(returns.T)), returns.mean(axis=0) @ w
    problem = cp.Problem(cp.Minimize(0), [cp.sum(w) == 1, w >= 0])
    oracle = load(problem, objectives={"risk": ("min", risk), "mean": ("max", mean)})
    for point in approximator.approximate(oracle, points=4).points:
        assert min(point.detail["variables"].values()) > 1e-7


def test_smoothing_a_signal_without_any_constraint_agrees_with_the_normal_equations():
    signal = np.cumsum(np.random.default_rng(0).normal(size=40))
    x, steps = cp.Variable(40), np.diff(np.eye(40), axis=0)
    misfit, roughness = cp.sum_squares(x - signal) + 1, cp.sum_squares(steps @ x) + 1
    objectives = {"misfit": ("min", misfit), "roughness": ("min", roughness)}
    oracle = load(cp.Problem(cp.Minimize(0)), objectives=objectives, workers=0)
    assert all(1e-9 < each.rounding < 1e-3 for each in oracle.describe({}).objectives)
    front = []
    for weight in np.logspace(-3, 4, 30):
        x.value = np.linalg.solve(np.eye(40) + weight * steps.T @ steps, signal)
        front.append([misfit.value, roughness.value])
    assert_covers(approximator.approximate(oracle, eps=0.05), np.array(front), 1e-6)


@pytest.mark.parametrize("budget", [1e3, 1e6])
def test_a_bound_holds_where_a_variable_is_zero_at_both_ends_of_the_front(budget):
    a, b, c = (cp.Variable(nonneg=True) for _ in range(3))
    gain, risk = 0.02 * a + 0.06 * b + 0.11 * c, 0.01 * a**2 + 0.04 * b**2 + 0.09 * c**2
    problem = cp.Problem(cp.Minimize(0), [a + b + c <= budget])
    oracle = load(problem, objectives={"gain": ("max", gain), "risk": ("min", risk)})
    answer = ask(oracle, RestrictQuery((-INF, 0.014 * budget**2), (1.0, 0.0), 1e-6))
    assert answer.bound == pytest.approx(-0.06056625 * budget, rel=1e-5)
