"""Bounds from duals. They are worked out here, so a solver's tolerances cannot spoil them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle_server.mip import tolerances
from oracle_server.model.base import Floats, Special
from oracle_server.model.bounds import least_terms
from oracle_server.model.program import Program


@dataclass(frozen=True, eq=False)
class DualBound:
    """A solution costs at least `value`, plus `|reduced|` per unit away from the cheaper bound."""

    value: float
    reduced: Floats | None = None

    def budget(self, cutoff: float) -> float:
        """A little more than a solution can lie above the bound and still cost below `cutoff`."""
        if self.value == -math.inf:
            return math.inf
        return cutoff - self.value + tolerances.ROW_NOISE * (abs(self.value) + abs(cutoff) + 1)

    def reduced_cost_fixing(self, program: Program, cutoff: float) -> tuple[Program, float]:
        """The part of the program that may cost below `cutoff`, and a bound on the rest."""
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


def dual_bound(program: Program, duals: Floats, noise: Floats | None = None) -> DualBound:
    """The Lagrangian bound, which is true for any duals (Neumaier and Shcherbina, 2004).

    The rounding of each sum is charged against it. The one exception: on a variable with no bound,
    a reduced cost that is mere rounding, or within `noise`, counts as 0.
    """
    matrix = program.matrix
    rows = least_terms(duals, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(rows), duals, 0.0)
    products = matrix.values * duals[matrix.rows]
    reduced = program.costs - matrix.column_sums(products)
    sizes = np.abs(program.costs) + matrix.column_sums(np.abs(products))
    error = tolerances.EPSILON * (2 + matrix.column_sums(products != 0)) * sizes
    if noise is None:
        noise = np.minimum(tolerances.REDUCED_COST_SHARE * sizes, tolerances.REDUCED_COST_NOISE)
    columns = np.minimum(
        least_terms(reduced - error, program.lower, program.upper),
        least_terms(reduced + error, program.lower, program.upper),
    )
    certain = np.sign(reduced) * (np.abs(reduced) - error).clip(0)
    far = np.flatnonzero(np.maximum(-program.lower, program.upper) > tolerances.FAR)
    if len(far := far[np.abs(reduced[far]) + error[far] <= noise[far]]):
        nearest = np.clip(0.0, program.lower[far], program.upper[far])
        columns[far], certain[far] = reduced[far] * nearest - error[far] * np.abs(nearest), 0.0
    terms = np.concatenate([columns, rows[np.isfinite(rows)], [program.offset]])
    if not np.isfinite(terms).all():
        return NO_BOUND
    rounding = tolerances.EPSILON * (4 + math.log2(len(terms))) * np.abs(terms).sum()
    return DualBound(float(terms.sum() - rounding), certain)


def check_farkas_ray(program: Program, ray: Floats) -> bool:
    """Whether these multiples of the rows add up to a contradiction."""
    size = np.abs(ray).max(initial=0)
    return bool(0 < size < math.inf) and dual_bound(program.costless(), ray / size).value > 0


def check_primal_ray(program: Program, ray: Floats) -> bool:
    """Whether the cost falls without end along `ray`, from any solution."""
    matrix = program.matrix
    ray = np.where(np.isfinite(np.where(ray > 0, program.upper, program.lower)), 0.0, ray)
    terms, costs = matrix.values * ray[matrix.columns], program.costs * ray
    moves, noise = matrix.row_sums(terms), tolerances.RAY_NOISE * matrix.row_sums(np.abs(terms))
    blocked = np.isfinite(np.where(moves > 0, program.row_upper, program.row_lower))
    falls = costs.sum() < -tolerances.ROW_SHARE * np.abs(costs).sum()
    return bool(falls and not (blocked & (np.abs(moves) > noise)).any())


def convex_bound(program: Program, x: Floats, duals: Floats) -> float:
    """Of a convex quadratic program: its Lagrangian lies above the tangent at `x`."""
    costs, constants, count = program.costs.copy(), [program.offset], len(program.row_lower)
    squares = [program.quadratic] if program.quadratic else []
    for row, dual in zip(program.special.quadratic_rows, duals[count:].tolist()):
        if math.isfinite(side := row.lower if dual > 0 else row.upper):
            np.add.at(costs, row.columns, -dual * row.values)
            constants.append(dual * side)
            squares += [row.quadratic.times(-dual)] if row.quadratic else []
    costs += sum(each.gradient(x) for each in squares)
    constants += [-float(each.terms(x).sum()) for each in squares]
    offset = sum(constants) - tolerances.SUM_NOISE * sum(map(abs, constants))
    tangent = replace(program, costs=costs, offset=offset, special=Special(), quadratic=None)
    size = max(np.abs(costs).max(), np.abs(program.costs).max(), 1.0)
    noise = np.full(len(costs), tolerances.QUADRATIC_DUAL_NOISE * size)
    return dual_bound(tangent, duals[:count], noise).value
