"""Bounds from duals. They are computed here, so they do not depend on a solver's tolerances."""

import math
from dataclasses import replace

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.model.base import Floats, Matrix, Quadratic
from oracle_server.model.bounds import least_terms
from oracle_server.model.cones import into_dual
from oracle_server.model.program import Program

# One entry for each step of a repair: the share of the largest dual below which others are dropped.
# Most repairs need two steps. The rest usually have duals that must be exactly 0, such as those of
# the cones of an objective with no weight.
_NEGLIGIBLE = 0.0, 1e-14, 1e-12, 1e-10, 1e-10, 1e-8, 1e-8, 1e-6, 1e-6, 1e-14, 1e-14


@light_dataclass(eq=False)
class DualBound:
    """A lower bound, `value`, on the cost of every solution, with the reduced costs behind it.

    Moving a variable away from its cheaper bound adds at least `|reduced|` per unit to `value`.
    """

    value: float
    reduced: Floats | None = None

    def budget(self, cutoff: float) -> float:
        """Return the distance from the bound up to `cutoff`, plus a margin for rounding."""
        if self.value == -math.inf:
            return math.inf
        return cutoff - self.value + tolerances.ROW_NOISE * (abs(self.value) + abs(cutoff) + 1)

    def reduced_cost_fixing(self, program: Program, cutoff: float) -> tuple[Program, float]:
        """Tighten the integer variables' bounds by excluding values that cost `cutoff` or more.

        Returns the tightened program and a lower bound on the cost of the excluded solutions.
        """
        if self.reduced is None:
            return program, math.inf
        budget, sizes = self.budget(cutoff), np.abs(self.reduced)
        priced = np.flatnonzero(program.integer & (sizes * tolerances.FAR > budget))
        reach = (np.ceil(budget / sizes[priced]) - 1).clip(0)
        cut = reach < program.upper[priced] - program.lower[priced]
        if not cut.any():
            return program, math.inf
        columns, reach = priced[cut], reach[cut]
        rising = self.reduced[columns] > 0
        lower, upper = program.lower.copy(), program.upper.copy()
        upper[columns[rising]] = (program.lower[columns] + reach)[rising]
        lower[columns[~rising]] = (program.upper[columns] - reach)[~rising]
        rest = self.value + float((sizes[columns] * (reach + 1)).min())
        return program.within(lower, upper), rest


NO_BOUND = DualBound(-math.inf)


def dual_bound(program: Program, duals: Floats, far_from: float = tolerances.FAR) -> DualBound:
    """The Lagrangian bound, which is true for any duals (Neumaier and Shcherbina, 2004).

    The bound is lowered by the possible rounding error of each sum. There is one exception: for a
    variable without a bound, a reduced cost that is within rounding error counts as 0.
    """
    duals = _signed(program, duals)
    rows = least_terms(duals, program.row_lower, program.row_upper)
    reduced, sizes, error = reduced_costs(program, duals)
    noise = np.minimum(tolerances.REDUCED_COST_SHARE * sizes, tolerances.REDUCED_COST_NOISE)
    columns = np.minimum(
        least_terms(reduced - error, program.lower, program.upper),
        least_terms(reduced + error, program.lower, program.upper),
    )
    certain = np.sign(reduced) * (np.abs(reduced) - error).clip(0)
    far = np.flatnonzero(np.maximum(-program.lower, program.upper) > far_from)
    if len(far := far[np.abs(reduced[far]) + error[far] <= noise[far]]):
        nearest = np.clip(0.0, program.lower[far], program.upper[far])
        columns[far], certain[far] = reduced[far] * nearest - error[far] * np.abs(nearest), 0.0
    terms = np.concatenate([columns, rows, [program.offset]])
    if not np.isfinite(terms).all():
        return NO_BOUND
    rounding = tolerances.EPSILON * (4 + math.log2(len(terms))) * np.abs(terms).sum()
    return DualBound(float(terms.sum() - rounding), certain)


def reduced_costs(program: Program, duals: Floats) -> tuple[Floats, Floats, Floats]:
    """Each variable's reduced cost, the size of its terms, and a bound on its rounding error."""
    matrix = program.matrix
    products = matrix.values * duals[matrix.rows]
    sizes = np.abs(program.costs) + matrix.column_sums(np.abs(products))
    error = tolerances.EPSILON * (2 + matrix.column_sums(products != 0)) * sizes
    return program.costs - matrix.column_sums(products), sizes, error


def convex_bound(program: Program, x: Floats, duals: Floats) -> float:
    """The Lagrangian bound of a convex program, whose Lagrangian lies above its tangent at `x`.

    The bound is valid for any `x` and duals. Each reduced cost is charged against its variable's
    bounds, and the duals are repaired where that loses much. The one exception is rounding error:
    on a variable without a bound, a reduced cost within `CONVEX_COST_SHARE` of its own terms counts
    as 0. No scaling of variables, rows or cones changes that share.
    """
    # It imports SciPy, which is slow, and which linear models never need.
    from oracle_server.certify.dual_repair import newton_step, without_negligible

    if not np.isfinite(x).all():
        return -math.inf
    best = dual_bound(_linearised(program, x), np.zeros_like(duals), far_from=math.inf).value
    for share in _NEGLIGIBLE:
        if not (np.isfinite(x).all() and np.isfinite(duals).all()):
            break
        linear, quadratic, conic = program.by_kind(duals)
        if cones := program.special.cones:
            duals = np.concatenate([linear, quadratic, into_dual(cones, conic)])
        tangent = _linearised(program, x)
        duals = _signed(tangent, duals)
        curvature = _curvature(program, duals)
        bound = _tangent_bound(tangent, x, duals, curvature)
        best = max(best, bound)
        reach = np.abs(x) + 1
        nearby = tangent.within(*np.clip([x - reach, x + reach], program.lower, program.upper))
        attainable = dual_bound(nearby, duals, far_from=math.inf).value
        if best >= attainable - tolerances.FINEST_GAP * abs(attainable):
            break
        with np.errstate(all="ignore"):
            x, duals = newton_step(program, tangent, x, duals, curvature)
            duals = without_negligible(tangent, x, duals, share)
    return best


def _tangent_bound(
    tangent: Program, x: Floats, duals: Floats, curvature: Quadratic | None
) -> float:
    """The tangent's bound, with unbounded variables held at `x` if only rounding prices them."""
    reduced, sizes, error = reduced_costs(tangent, duals)
    if curvature:
        sizes += replace(curvature, values=np.abs(curvature.values)).gradient(np.abs(x))
    is_zero = np.abs(reduced) <= np.maximum(error, tolerances.CONVEX_COST_SHARE * sizes)
    is_far = np.maximum(-tangent.lower, tangent.upper) > tolerances.FAR
    held = tangent.fixing(is_zero & is_far, np.clip(x, tangent.lower, tangent.upper))
    return dual_bound(held, duals, far_from=math.inf).value


def _curvature(program: Program, duals: Floats) -> Quadratic | None:
    """The quadratic part of the Lagrangian."""
    pairs = zip(program.special.quadratic_rows, program.by_kind(duals)[1])
    parts = [program.quadratic, *(row.quadratic and row.quadratic.times(-y) for row, y in pairs)]
    return Quadratic.total([part for part in parts if part], len(program.costs))


def _linearised(program: Program, x: Floats) -> Program:
    """Return the LP whose Lagrangian is the tangent at `x` of the program's Lagrangian.

    The LP has one row for each dual. The rows of a cone become equations, which is valid only for
    duals in the dual cone.
    """
    special, costs, offset = program.special, program.costs, program.offset
    matrices, lower, upper = [program.matrix], [program.row_lower], [program.row_upper]
    for row in special.quadratic_rows:
        slopes, intercept, error = _tangent(row.quadratic, x)
        slopes += np.bincount(row.columns, row.values, len(x))
        used = np.flatnonzero(slopes)
        matrices.append(Matrix((1, len(x)), np.zeros_like(used), used, slopes[used]))
        lower.append(np.array([row.lower - intercept - error]))
        upper.append(np.array([row.upper - intercept + error]))
    if cones := special.cones:
        matrices.append(cones.matrix)
        lower.append(-cones.constants)
        upper.append(-cones.constants)
    slopes, intercept, error = _tangent(program.quadratic, x)
    return Program(
        costs + slopes,
        offset + intercept - error,
        program.lower,
        program.upper,
        program.integer,
        Matrix.stack(matrices),
        np.concatenate(lower),
        np.concatenate(upper),
    )


def _tangent(quadratic: Quadratic | None, x: Floats) -> tuple[Floats, float, float]:
    """Return the slopes and intercept of the tangent at `x`, and a bound on its rounding error."""
    if quadratic is None:
        return np.zeros(len(x)), 0.0, 0.0
    terms = quadratic.terms(x)
    error = tolerances.ROW_NOISE * float(np.abs(terms).sum())
    return quadratic.gradient(x), -float(terms.sum()), error


def _signed(program: Program, duals: Floats) -> Floats:
    """Return the duals, with 0 for each whose sign refers to an infinite side of its row."""
    usable = np.isfinite(least_terms(duals, program.row_lower, program.row_upper))
    return np.where(usable, duals, 0.0)
