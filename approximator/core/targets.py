"""What --ends and --at ask for, and the best answer to it that a set of facts gives."""

from collections.abc import Mapping
from math import inf

from approximator.core.facts import Facts
from approximator.core.result_data import Number, Requested, RequestedStatus, plain_number
from approximator.core.space import Axis, Space, replaced
from gap_oracle import Vector
from gap_oracle.light_dataclass import light_dataclass

# A value that is not integral counts as optimal within this share of its bound. It is the
# precision that solvers reach at their default tolerances.
OPTIMAL_GAP = 1e-6
# The optimality test tolerates this many rounding allowances. A bisection stops three margins short
# of a value, a tie-breaking solution may add a fourth, and each margin is two allowances.
_ALLOWANCES = 8


@light_dataclass()
class Target:
    """The best solution in `objective` under `caps`, with ties broken by the others in order."""

    label: str
    objective: str
    # By objective, in the problem's units. None while a cap such as best+5% is not a number yet.
    caps: Mapping[str, Number] | None

    def limits_by_name(self, space: Space) -> dict[str, Number]:
        """The tighter of its own cap and the region's on each objective."""
        limits = {}
        for each in space.objectives:
            given = [own[each.name] for own in (self.caps or {}, space.region) if each.name in own]
            if given:
                limits[each.name] = plain_number(min(given, key=lambda v: each.sense.sign * v))
        return limits

    def limits(self, space: Space) -> Vector | None:
        """Its limits on the axes, or None if a constant objective fails them."""
        named = self.limits_by_name(space)
        corner = space.corner(tuple(named.get(each.name) for each in space.objectives))
        return None if corner is None else space.below(corner)

    def axis(self, space: Space) -> int | None:
        """The axis of its objective, or None if that is constant."""
        names = [axis.name for axis in space.axes]
        return names.index(self.objective) if self.objective in names else None

    def order(self, space: Space) -> list[int]:
        """The axes in the order in which they are minimised."""
        return sorted(range(len(space.axes)), key=lambda j: j != self.axis(space))


def is_within_gap(axis: Axis, value: float, bound: float, gap: float) -> bool:
    """Whether `bound` proves `value` least: exactly if integral, or else up to a relative `gap`."""
    allowed = 0.0 if axis.integral else gap * abs(value) + _ALLOWANCES * axis.allowance(value)
    return value - bound <= allowed


def with_rounding(facts: Facts, limits: Vector) -> Vector:
    """`limits`, eased so that they admit a solution that misses them by the oracle's rounding."""
    return tuple(
        limit + axis.allowance(limit)
        if j in facts.rounding.inexact and not axis.integral
        else limit
        for j, (axis, limit) in enumerate(zip(facts.space.axes, limits))
    )


def tied_with_best(facts: Facts, axis: int, limits: Vector) -> Vector:
    """`limits`, with `axis` held at the best value that a known solution has within them."""
    best = facts.solutions.best(with_rounding(facts, limits), axis)
    return limits if best is None else replaced(limits, axis, min(limits[axis], best[axis]))


def best_known(facts: Facts, order: list[int], limits: Vector) -> Vector | None:
    """Return the lexicographically least known solution within `limits`, or None.

    Values that differ only by rounding count as tied.
    """
    point = None
    for j in order:
        other = facts.solutions.best(with_rounding(facts, limits), j)
        if point is None or other is None:
            point = point or other
        elif j not in facts.rounding.inexact or not is_within_gap(
            facts.space.axes[j], point[j], other[j], 0.0
        ):
            point = other
        limits = tied_with_best(facts, j, limits)
    return point


def requested(facts: Facts, target: Target) -> Requested:
    """The best known solution for `target`, with the status and the bound that `facts` prove."""
    space = facts.space
    heading = target.label, target.objective, target.limits_by_name(space)
    if target.caps is None:
        return Requested(*heading, "infeasible" if facts.infeasible else "unknown")
    limits = target.limits(space)
    best = None if limits is None else best_known(facts, target.order(space), limits)
    status, bound = proved(facts, target, best)
    if best is None:
        return Requested(*heading, status, bound=bound)
    point = facts.solutions.notes[best].point
    return Requested(*heading, status, point.values, point.detail, point.quantities, bound)


def proved(
    facts: Facts, target: Target, solution: Vector | None
) -> tuple[RequestedStatus, Number | None]:
    """The status of `solution` as an answer to `target`, and the bound in the problem's units."""
    space = facts.space
    limits, axis = target.limits(space), target.axis(space)
    if limits is None or (solution is None and facts.is_empty(limits)):
        return "infeasible", None
    (objective,) = [each for each in space.objectives if each.name == target.objective]
    if axis is None:
        return "unknown" if solution is None else "optimal", plain_number(
            objective.lower_bound or 0
        )
    bound = facts.bound(axis, limits)
    status: RequestedStatus = "unknown"
    if solution is not None:
        bound = min(bound, solution[axis])
        is_optimal = is_within_gap(space.axes[axis], solution[axis], bound, OPTIMAL_GAP)
        status = "optimal" if is_optimal else "found"
    return status, plain_number(objective.sense.sign * bound) if abs(bound) < inf else None
