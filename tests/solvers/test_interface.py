"""Every solver against the interface, by what it can do."""

import ctypes
import math
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from gap_oracle import Cancellation
from oracle_server.model.base import Row, Special
from oracle_server.solvers.base import Controls, Feature, Method, Status
from tests.solvers.programs import (
    FEATURES,
    able,
    controls,
    cost_at,
    each_solver,
    installed,
    is_feasible,
    knapsack,
    market_split,
    optimum,
    program,
    quadratic_of,
    random_program,
    squares_at,
    variant,
)

INF = math.inf
NO_SOLUTION = (Status.INFEASIBLE, Status.UNBOUNDED_OR_INFEASIBLE)
CLASSES = (
    Feature.INTEGERS,
    Feature.SOS,
    Feature.INDICATORS,
    Feature.SEMICONTINUOUS,
    Feature.CONVEX_QUADRATIC,
    Feature.NONCONVEX_QUADRATIC,
)


@pytest.fixture(autouse=True)
def silence(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def dual_bound(p, duals, costs):
    """Weak duality: no solution within the linear rows has a lower `costs @ x`."""
    duals = np.where(np.abs(duals) < 1e-7, 0.0, duals)
    reduced = costs - p.matrix.transposed_times(duals)
    sides = np.select([duals > 0, duals < 0], [p.row_lower, p.row_upper])
    return duals @ sides + reduced @ np.where(reduced > 0, p.lower, p.upper)


def assert_proved(p, result):
    if result.status in NO_SOLUTION:
        assert result.farkas_ray is None or dual_bound(p, result.farkas_ray, 0 * p.costs) > 0
        return
    assert result.status is Status.OPTIMAL, result.remark
    assert is_feasible(p, result.x)
    cost = pytest.approx(cost_at(p, result.x), abs=1e-4)
    assert dual_bound(p, result.duals, p.costs) + p.offset == cost
    assert result.bound == cost


@each_solver()
def test_it_declares_what_the_docs_promise(name):
    assert installed(name).features == FEATURES[name]


@pytest.mark.parametrize(
    ("name", "feature"), [(name, f) for f in CLASSES for name in able(f | Feature.INTEGERS)]
)
def test_variants_of_an_integer_program_agree_with_enumeration(name, feature):
    is_affected = (name, feature) == ("scip", Feature.SEMICONTINUOUS)
    if is_affected and pytest.importorskip("pyscipopt").Model().version() < 10:
        pytest.skip("SCIP 9 gives a valid but weak bound on one of these variants")
    random, outcomes = np.random.default_rng(feature.value), set()
    for _ in range(3):
        p = random_program(random, True, feature)
        solver, start = installed(name)(p, {}, 1), None
        for turn in range(10):
            best = optimum(p)
            cutoff = random.choice([INF, best + 0.01, best - 0.01])
            result = solver.solve(p, controls(cutoff=cutoff, start=start, strict=turn == 5))
            if result.status is Status.FAILED and (name, best) == ("cplex", INF):
                result = solver.solve(p, controls(cutoff=cutoff, strict=True))
            outcomes.add(best < cutoff)
            if best < cutoff:
                assert result.status is Status.OPTIMAL, result.remark
                assert is_feasible(p, result.x)
                assert cost_at(p, result.x) == pytest.approx(best, abs=1e-4)
                start = result.x
            elif result.status is Status.OPTIMAL:  # The cutoff may be ignored.
                assert best < INF
            else:
                assert result.status in NO_SOLUTION, result.remark
            if result.status is not Status.UNBOUNDED_OR_INFEASIBLE:
                assert min(best, cutoff) - 1e-4 <= result.bound <= min(best + 1e-5, cutoff)
            p = variant(random, p)
    assert outcomes == {True, False}


@each_solver(Feature.DUALS)
@pytest.mark.parametrize("method", Method)
def test_duals_prove_the_optimum_of_each_variant_of_a_linear_program(name, method):
    from scipy.optimize import LinearConstraint, milp

    if name == "highs" and method in (Method.INTERIOR_POINT, Method.CROSSOVER):
        import highspy

        if (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) < (1, 16):
            pytest.skip("older interior-point methods fail on some of these; the oracle retries")
    random = np.random.default_rng(method.value)
    p = random_program(random, False)
    solver, bases, outcomes = installed(name)(p, {}, 1), [None], set()
    for turn in range(25):
        basis = bases[random.integers(len(bases))]
        result = solver.solve(p, controls(method=method, basis=basis, strict=turn % 5 == 4))
        assert_proved(p, result)
        rows = LinearConstraint(p.matrix.dense(np.arange(6)), p.row_lower, p.row_upper)
        feasible = milp(p.costs, bounds=(p.lower, p.upper), constraints=rows).success
        assert feasible == (result.status is Status.OPTIMAL)
        outcomes.add(feasible)
        bases.append(result.basis)
        p = variant(random, p)
    assert outcomes == {True, False}
    if name == "scip" and not hasattr(sys.modules["pyscipopt"].LP, "getBase"):
        return  # This release gives no access to the basis.
    if Feature.BASIS in FEATURES[name] and method is not Method.INTERIOR_POINT:
        assert any(basis is not None for basis in bases)


@each_solver(Feature.DUALS | Feature.SOS)
def test_a_program_whose_integers_are_fixed_has_duals(name):
    p = program([10, 2, 5], [[-4, 1, 0], [0, 1, 1]], [-INF, 6], [0, INF], 0, [1, 9, 9], [1, 0, 0])
    solver = installed(name)(p, {}, 1)
    for on, cost in ((1, 28), (0, 30)):
        assert solver.solve(p, controls()).bound == pytest.approx(28)
        fixed = p.within(np.array([on, 0, 0.0]), np.array([on, 9, 9.0]))
        result = solver.solve(fixed, controls())
        assert_proved(fixed, result)
        assert result.bound == pytest.approx(cost)


@each_solver(Feature.INTEGERS)
def test_bounds_may_widen(name):
    p = program([-1, -2], [[1, 1]], [-INF], [7], 0, [1, 0], True)
    solver = installed(name)(p, {}, 1)
    assert solver.solve(p, controls()).bound == pytest.approx(-1)
    wider = p.within(np.array([2.0, 3.0]), np.array([9.0, 4.0]))
    assert solver.solve(wider, controls()).x == pytest.approx([3, 4])


@each_solver()
def test_a_program_may_lack_rows_or_costs(name):
    integer = Feature.INTEGERS in FEATURES[name]
    p = program([1, -1], np.zeros((0, 2)), [], [], 1, 4, integer, offset=2.0)
    solver = installed(name)(p, {}, 1)
    assert solver.solve(p, controls()).bound == pytest.approx(-1)
    assert solver.solve(replace(p, costs=np.zeros(2)), controls()).bound == pytest.approx(2)


@each_solver(Feature.CONTINUOUS)
def test_an_unbounded_program_has_no_bound(name):
    for integer in {False, Feature.INTEGERS in FEATURES[name]}:
        p = program([-1, 0], [[1, -1]], [-INF], [1], integer=integer)
        result = installed(name)(p, {}, 1).solve(p, controls())
        assert (result.status, result.bound) == (Status.UNBOUNDED_OR_INFEASIBLE, -INF)


@each_solver(Feature.NONCONVEX_QUADRATIC)
def test_the_bound_on_a_concave_cost_holds_at_a_wide_gap(name):
    for seed in range(10):
        random = np.random.default_rng(seed)
        weights, squares = random.integers(2, 10, (2, 6)), random.integers(10, 26, 6)
        p = program(squares + random.integers(1, 5, 6), weights, [15, 12], [INF, INF], 0, 1)
        p = replace(p, quadratic=quadratic_of(-np.diag(squares)))
        solver = installed(name)(p, {}, 1)
        best = cost_at(p, solver.solve(p, controls(relative_gap=1e-6)).x)
        assert best - 100 < solver.solve(p, controls(relative_gap=0.6)).bound <= best + 1e-4


@each_solver(Feature.INTEGERS)
def test_a_wide_gap_hides_nothing_below_the_cutoff(name):
    for seed in range(4):
        p = knapsack(seed, 16)
        best, solver = optimum(p), installed(name)(p, {}, 1)
        for cutoff in (best + 0.5, best + 30, INF):
            for gaps in ({"relative_gap": 0.03}, {"absolute_gap": 150.0}):
                result = solver.solve(p, controls(cutoff=cutoff, **gaps))
                assert result.bound <= best + 1e-6
                assert result.status is Status.OPTIMAL
                cost = cost_at(p, result.x)
                assert cost - result.bound <= max(0.03 * abs(cost), 150.0)


@each_solver(Feature.CONVEX_QUADRATIC)
def test_a_quadratic_objective_and_its_cap(name):
    """On x + y = 1, the least of x² + 3y² is 3/4, and y is at most 1/4 + sqrt(cap - 3/4) / 2."""
    squares = quadratic_of([[1, 0], [0, 3]])

    def capped(cap, **more):
        row = Row("cap", np.arange(0), np.zeros(0), -INF, cap, squares)
        special = Special(quadratic_rows=(row,))
        return program([0, 0 if more else -1], [[1, 1]], [1], [1], 0, 1, special=special, **more)

    solver = installed(name)(capped(INF), {}, 1)
    for p, best in (
        (capped(INF, quadratic=squares, offset=1.0), 1.75),
        (capped(1.0), -0.5),
        (capped(INF), -1.0),
        (capped(1.75), -0.75),
    ):
        result = solver.solve(p, controls(relative_gap=1e-6))
        assert result.status is Status.OPTIMAL
        assert is_feasible(p, result.x)
        assert result.bound <= best + 1e-7
        # With quadratic rows, CPLEX gives duals but no dual objective.
        assert result.bound >= best - 1e-5 or (name == "cplex" and result.duals is not None)
        assert cost_at(p, result.x) == pytest.approx(best, abs=1e-5)
    assert solver.solve(capped(0.7), controls()).status in NO_SOLUTION


@each_solver(Feature.QUADRATIC_DUALS)
def test_duals_prove_the_optimum_of_a_quadratic_program(name):
    """The tangent of the convex Lagrangian at the solution bounds it from below."""
    random, solved = np.random.default_rng(0), 0
    p = random_program(random, False, Feature.CONVEX_QUADRATIC)
    solver = installed(name)(p, {}, 1)
    for _ in range(30):
        p = variant(random, p)
        result = solver.solve(p, controls())
        if result.status in NO_SOLUTION:
            continue
        (row,), x, (*duals, dual) = p.special.quadratic_rows, result.x, result.duals
        assert dual <= 0

        def lagrangian(x, p=p, row=row, dual=dual):
            excess = x[row.columns] @ row.values + squares_at(row.quadratic, x) - row.upper
            return cost_at(p, x) - (dual * excess if dual else 0)

        slope = np.array([lagrangian(x + e) - lagrangian(x - e) for e in np.eye(len(x))]) / 2
        bound = lagrangian(x) - slope @ x + dual_bound(p, np.array(duals), slope)
        assert is_feasible(p, x)
        assert bound == pytest.approx(cost_at(p, x), abs=1e-3)
        solved += 1
    assert solved > 10


@each_solver(Feature.INTEGERS)
@pytest.mark.parametrize("how", ["set", "deadline", "nodes", "enough"])
def test_a_long_search_stops_and_the_solver_works_on(name, how):
    p = market_split() if how != "enough" else knapsack(0, 150, 20)
    solver, cancellation = installed(name)(p, {}, 1), Cancellation(0.2 if how == "deadline" else 60)
    if how == "set":
        threading.Timer(0.2, cancellation.set).start()
    more = {"nodes": {"node_limit": 20}, "enough": {"enough": lambda cost, bound: cost < INF}}
    result = solver.solve(p, Controls(cancellation, **more.get(how, {})))
    assert result.status is Status.STOPPED
    assert cancellation.remaining() > 0 or how == "deadline"
    assert result.bound < (INF if result.x is None else cost_at(p, result.x))
    easy = replace(p, row_lower=p.row_lower - INF, row_upper=p.row_upper + INF)
    assert solver.solve(easy, controls()).bound == pytest.approx(
        p.costs.clip(max=0).sum() + p.offset
    )


@each_solver(Feature.CONTINUOUS)
def test_a_cancelled_linear_program_is_not_solved(name):
    p = replace(knapsack(0, 150, 20), integer=np.zeros(150, bool))
    assert installed(name)(p, {}, 1).solve(p, Controls(Cancellation(0))).status is Status.STOPPED


@pytest.mark.skipif(sys.platform != "linux", reason="reads the handler through Linux's sigaction")
@each_solver(Feature.INTEGERS)
def test_ctrl_c_stays_with_python_during_a_solve(name):
    def handler():
        action = ctypes.create_string_buffer(256)
        ctypes.CDLL(None).sigaction(signal.SIGINT, None, action)
        return action.raw[:8]

    def look(cost, bound):
        seen.add(handler())
        return True

    p, before, seen = knapsack(0, 150, 20), handler(), set()
    installed(name)(p, {}, 1).solve(p, controls(enough=look))
    assert seen == {before} == {handler()}


@each_solver(Feature.INTEGERS | Feature.CONTINUOUS)
def test_a_coefficient_above_the_declared_smallest_counts(name):
    kind = installed(name)
    small = 1.5 * kind.smallest
    p = program([1, 0], [[1, small]], [5], [INF], 0, [9, 3.5 / small], [True, False])
    assert kind(p, {}, 1).solve(p, controls()).bound == pytest.approx(2)
