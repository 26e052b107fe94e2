"""Our reading of a CVXPY problem against CVXPY's own solve, also in other units."""

import math

import cvxpy as cp
import numpy as np

from gap_oracle import Cancellation, GapQuery, Outcome, RestrictQuery
from oracle_server import load
from tests.differential.comparisons import Verdict

# Convex functions of a positive vector that scale with it, each with its degree. Between them they
# use every kind of cone.
CURVED = [
    (lambda x, a: cp.sum_squares(a @ x), 2),
    (lambda x, a: cp.quad_form(x, a.T @ a + 0.1 * np.eye(x.size)), 2),
    (lambda x, a: cp.norm(a @ x), 1),
    (lambda x, a: cp.norm1(a @ x), 1),
    (lambda x, a: cp.max(a @ x) + cp.sum(x), 1),
    (lambda x, a: cp.sum_largest(cp.abs(a @ x), 2), 1),
    (lambda x, a: cp.sum(x**3), 3),
    (lambda x, a: cp.sum(cp.inv_pos(x)), -1),
    (lambda x, a: -cp.sum(cp.sqrt(x)), 0.5),
    (lambda x, a: -cp.geo_mean(x), 1),
    (lambda x, a: cp.quad_over_lin(a @ x, x[0]), 1),
    (lambda x, a: cp.pnorm(a @ x, 3), 1),
    (lambda x, a: cp.sum(cp.rel_entr(x[:2], x[2:])) + cp.sum(x), 1),
    (lambda x, a: cp.lambda_max(cp.diag(x) + x[0] * (a.T @ a)), 1),
]
# The same for functions that have no degree. Each is given the unit, and has values near 1.
TRANSCENDENTAL = [
    lambda x, a, unit: cp.log_sum_exp(a @ x / unit / 4),
    lambda x, a, unit: 10 - cp.sum(cp.log(x) - math.log(unit)),
    lambda x, a, unit: 5 - cp.sum(cp.entr(x) + math.log(unit) * x) / unit,
    lambda x, a, unit: cp.sum(cp.logistic(a @ x / unit / 4)),
    lambda x, a, unit: cp.sum(cp.huber(a @ x, unit)) / unit**2,
]
UNITS = [1.0, 1.0, 1e-3, 1e3, 1e6, 1e9]


def random_problem(seed, unit):
    """Constraints and two costs on a vector of this unit, and the unit of each cost."""
    random = np.random.default_rng(seed)
    lower, upper = random.uniform(0.5, 1, 4) * unit, random.uniform(4, 9, 4) * unit
    inside, weights = random.uniform(2, 3.5, 4), random.uniform(0.5, 2, 4)
    style = random.integers(4)
    if style == 0:
        x, rows = cp.Variable(4, bounds=[lower, upper]), []
    elif style == 1:
        x = cp.Variable(4, nonneg=bool(random.integers(2)))
        rows = [x >= lower, x <= upper]
    else:  # Bounds that are absent or far away say nothing about the size of a solution.
        x = cp.Variable(4, bounds=[1e-6 * lower, 1e5 * upper] if style == 2 else None)
        rows = [cp.sum_squares(x - inside * unit) <= 3 * unit**2]
    need = cp.Parameter(value=weights @ inside * unit)
    rows.append(weights @ x == need if random.random() < 0.5 else weights @ x >= need)

    def convex_function(of):
        a, index = random.normal(size=(3, 4)), random.integers(len(CURVED) + len(TRANSCENDENTAL))
        if index >= len(CURVED):
            function = TRANSCENDENTAL[index - len(CURVED)]
            return function(of, a, unit), function(cp.Constant(inside), a, 1.0).value, 1.0
        function, degree = CURVED[index]
        return function(of, a), function(cp.Constant(inside), a).value, unit**degree

    if random.random() < 0.5:
        side, value, size = convex_function(x)
        rows.append(side <= (value + 0.2 * abs(value)) * size)
    first, _, first_unit = convex_function(x)
    second, _, second_unit = convex_function(x)
    if random.random() < 0.5:
        second, second_unit = random.normal(size=4) @ x + 40 * unit, unit
    return rows, [first, second], np.array([first_unit, second_unit])


def compare_cvxpy(seed, solver="auto"):
    """The verdict on the problem of a seed."""
    verdict = Verdict(f"CVXPY, in units of {UNITS[seed % len(UNITS)]:g}")
    for outcome, text in _unexpected_answers(seed, solver):
        (verdict.partial if outcome is Outcome.UNKNOWN else verdict.faults).append(text)
    return verdict


def _unexpected_answers(seed, solver):
    unit = UNITS[seed % len(UNITS)]
    rows, costs, units = random_problem(seed, unit)
    objectives = {"a": ("min", costs[0]), "b": ("min", costs[1])}
    problem = cp.Problem(cp.Minimize(0), rows)
    oracle = load(problem, objectives=objectives, solver=solver, workers=0)
    # CVXPY solves the problem in natural units, where it is reliable.
    rows, costs, _ = random_problem(seed, 1.0)
    for weights in np.array([[1, 0], [0, 1], [1, 1], [1, 4]], float):
        own = cp.Problem(cp.Minimize(weights[0] * costs[0] + weights[1] * costs[1]), rows)
        try:
            best = own.solve(solver="CLARABEL")
        except cp.SolverError:
            continue
        margin = 1e-5 * (1 + abs(best))
        query = RestrictQuery((math.inf, math.inf), tuple(weights / units), 1e-4, margin)
        [answer] = oracle.restrict([query], {}, Cancellation())
        if answer.outcome is not Outcome.FOUND:
            yield answer.outcome, f"weights {weights}: {answer.reason}"
            continue
        score = weights / units @ answer.solution.values
        if not answer.bound - margin <= best <= score + margin:
            yield answer.outcome, f"weights {weights}: {best} is not in {answer.bound}..{score}"
        if weights.all():
            point = np.array([cost.value for cost in costs])
            step = 1e-3 * (1 + np.abs(point))
            for limits, expected in (point + step, Outcome.FOUND), (point - step, Outcome.NONE):
                query = GapQuery(tuple(limits * units), tuple((limits - step / 2) * units))
                [answer] = oracle.gap([query], {}, Cancellation())
                if answer.outcome is not expected:
                    yield answer.outcome, f"limits {limits}: not {expected}: {answer.reason}"
