"""Adding a fact: it is checked against all others, and only rounding may explain a conflict."""

import operator
from collections.abc import Sequence

import numpy as np

from approximator.core.exchange import Exchange
from approximator.core.facts import Facts, Known
from approximator.core.faults import Origin, contradiction
from approximator.core.half_spaces import SUM_ERROR
from approximator.core.quantities import listed
from approximator.core.result_data import Corner, plain_number
from approximator.core.rounding import Check, shifted_by_rounding
from approximator.core.space import Axis, replaced
from gap_oracle import Objective, Solution, Vector
from gap_oracle.details import normalize
from gap_oracle.rules import solver_rounding


def unexcused_fault(facts: Facts, solution: Solution | None, check: Check) -> str | None:
    """Return the fault that `check` finds, or None if there is none or rounding explains it.

    If undeclared rounding explains the fault, `facts` adopts that rounding.
    """
    if (fault := check(facts.space.objectives)) is None or solution is None:
        return fault
    if (space := facts.rounding.widened(facts.space, solution.values, check)) is None:
        return fault
    facts.space = space
    return None


def add_solution(facts: Facts, solution: Solution, origin: Origin, found: bool) -> Vector | None:
    """Add a solution and return its point, or None if it lies outside the region.

    A solution that the oracle `found` within the region may miss the region by rounding.
    """
    space = facts.space
    point, inside = space.point(solution.values), space.contains(solution.values, found)
    if inside and facts.solutions.best(point) is not None:
        return point
    # A stored detail is JSON already. A new one is converted now, and not after the time limit.
    detail = normalize(solution.detail) if isinstance(origin, Exchange) else dict(solution.detail)
    quantities = listed(facts.quantities, solution.quantities)
    known = Known(tuple(map(plain_number, solution.values)), origin, detail, (), quantities)
    if inside:
        add_point(facts, point, known)
        return point
    # Do not keep a solution that misses the region only by rounding, because a reader of the result
    # would count it as inside.
    if not space.contains(known.values, rounded=True):
        facts.outside.setdefault(known.values, known.point)
    return None


def add_point(facts: Facts, point: Vector, known: Known) -> None:
    """Add a solution that lies in the region and that no known one dominates."""
    facts.solutions.add(point, known)
    facts.retract_corners(point)
    while corner := facts.corner_around(shifted_by_rounding(facts.space, point, 1)):
        _reconcile_corner(facts, point, corner)
    for row in facts.half_spaces.violated(point) if facts.half_spaces else ():
        _reconcile_half_space(facts, point, row)


def add_corner(facts: Facts, corner: Vector, origin: Origin) -> None:
    """Add an empty corner."""
    # Storing a corner drops those that it contains, so it must be shrunk before that.
    while (point := _solution_in(facts, corner)) and (smaller := _shrunk(facts, point, corner)):
        corner = smaller
    if facts.store_corner(corner, origin):
        while point and facts.corner_origin(corner) is not None:
            _reconcile_corner(facts, point, corner)
            point = _solution_in(facts, corner)


def add_half_space(
    facts: Facts, weights: Vector, bound: float, within: Vector, note: tuple[Corner, Origin]
) -> None:
    """Add `weights @ v >= bound` for the solutions v in the corner `within`."""
    facts.half_spaces.add(weights, bound, within, note)
    if (lowest := facts.solutions.lowest(weights, within)) is not None:
        _reconcile_half_space(facts, lowest, len(facts.half_spaces) - 1)


def _reconcile_half_space(facts: Facts, point: Vector, row: int) -> None:
    """Lower a bound that `point` violates, if rounding can explain the violation."""
    known = facts.half_spaces
    score = float(known.weights[row] @ point)
    if score >= known.bounds[row]:
        return
    # A weighted sum is solved to a precision that suits its largest term.
    error = [a.allowance(v) + solver_rounding(v) for a, v in zip(facts.space.axes, point)]
    inside = (known.within[row] > np.add(point, error)).all()
    if inside and score + known.weights[row] @ error < known.bounds[row]:
        raise contradiction(facts.solutions.notes[point].origin, known.notes[row][1])
    known.bounds[row] = score - SUM_ERROR * float(known.weights[row] @ np.abs(point))
    for corner in [c for c in facts.implied if all(map(operator.lt, point, c))]:
        facts.drop_corner(corner)


def _solution_in(facts: Facts, corner: Vector) -> Vector | None:
    """A solution that lies in `corner` by more than the rounding."""
    return facts.solutions.best(shifted_by_rounding(facts.space, facts.space.below(corner), -1))


def _shrunk(facts: Facts, point: Vector, corner: Vector) -> Vector | None:
    """Shrink `corner` to exclude `point`. Return None if rounding cannot explain the overlap."""
    for j, axis in enumerate(facts.space.axes if facts.rounding.lenient else ()):
        allowance = axis.allowance(point[j])
        if axis.integral:  # Only whole numbers above 1e9 have an allowance of 1 or more.
            if 0 < corner[j] - point[j] <= min(allowance, facts.rounding.expected_miss[j]):
                return replaced(corner, j, point[j])
        # Every corner also ends at the region's limit.
        elif axis.name in facts.space.region and axis.upper - point[j] <= allowance:
            return replaced(corner, j, point[j] - allowance)
    return None


def _reconcile_corner(facts: Facts, point: Vector, corner: Vector) -> None:
    """Resolve the conflict of a solution `point` that lies in the empty `corner`.

    Shrink the corner or widen the rounding if that explains it, and otherwise raise
    ContradictionError.
    """
    denial = facts.corner_origin(corner)
    assert denial is not None
    if corner in facts.implied:  # The half-space that implies this corner is checked separately.
        facts.drop_corner(corner)
        return
    if smaller := _shrunk(facts, point, corner):
        facts.drop_corner(corner)
        add_corner(facts, smaller, denial)
        return

    def overlap(objectives: Sequence[Objective]) -> str | None:
        axes = [Axis.of(objectives[j]) for j in facts.space.kept]
        sides = zip(axes, point, corner)
        near = any(not a.integral and v + a.allowance(v) / 2 >= c for a, v, c in sides)
        return None if near else "overlap"

    known, before = facts.solutions.notes[point], facts.space
    solution = Solution(tuple(map(float, known.values)))
    if unexcused_fault(facts, solution, overlap) or facts.space is before:
        raise contradiction(known.origin, denial)
