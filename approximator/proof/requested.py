"""Checking the status and the bound of the solutions of --ends and --at."""

from math import inf

from approximator.core.ledger import Ledger
from approximator.core.result_data import Requested, ResultData
from approximator.core.space import replaced
from approximator.core.targets import OPTIMAL_GAP, Target, is_within_gap, proved
from approximator.proof.confirmation import require
from gap_oracle import Vector
from gap_oracle.rules import solver_rounding

# A bound that comes from a half-space may move by this share with another release of BLAS.
_ARITHMETIC_ERROR = 1e-12


def check_requested(result: ResultData, ledger: Ledger) -> tuple[list[Vector], list[Vector]]:
    """Raise OracleError unless `ledger` proves each row. Returns the solutions and corners used."""
    points, corners = list[Vector](), list[Vector]()
    for row in result.requested:
        names = {each.name for each in result.objectives}
        require({row.objective, *row.limits} <= names, f"{row.label!r} names an unknown objective")
        target = Target(row.label, row.objective, row.limits)
        in_region = target.limits_by_name(ledger.space) == row.limits
        require(in_region, f"the limits of {row.label!r} reach outside the region")
        point = _solution(result, ledger, row)
        points += filter(None, [point])
        corners += filter(None, [_check_claim(ledger, row, target, point)])
    return points, corners


def _solution(result: ResultData, ledger: Ledger, row: Requested) -> Vector | None:
    fault = f"{row.label!r} is called {row.status}, which does not fit its values"
    require((row.values is not None) == (row.status in ("optimal", "found")), fault)
    if row.values is None:
        return None
    space, point = ledger.space, ledger.space.point(row.values)
    inside = space.within(row.limits).contains(row.values, rounded=True)
    require(inside, f"the solution of {row.label!r} lies outside its limits")
    recorded = any(each.values == row.values for each in result.certificate.solutions)
    require(recorded, f"the solution of {row.label!r} is not in the certificate")
    return point


def _check_claim(
    ledger: Ledger, row: Requested, target: Target, point: Vector | None
) -> Vector | None:
    """Check the status and the bound, and return the empty corner that they rest on."""
    space = ledger.space
    status, bound = proved(ledger, target, point)
    fault = f"the certificate does not prove that {row.label!r} is {row.status}"
    require(row.status == status or row.status in ("found", "unknown"), fault)
    limits, axis = target.limits(space), target.axis(space)
    if limits is None or row.status == "infeasible":
        return limits and space.above(limits)
    if row.bound is None:
        require(row.status != "optimal", f"{fault}: it has no bound")
        return None
    (sign,) = [each.sense.sign for each in space.objectives if each.name == row.objective]
    claimed, most = sign * row.bound, -inf if bound is None else sign * bound
    holds = status == "infeasible" or claimed - _ARITHMETIC_ERROR * abs(claimed) <= most
    require(holds, f"the bound of {row.label!r} is {row.bound}, and the certificate proves {bound}")
    if axis is None:
        return None
    if row.status == "optimal" and point is not None:
        meets = is_within_gap(space.axes[axis], point[axis], claimed, OPTIMAL_GAP)
        require(meets, f"{fault}: its bound is too far from its value")
    # The bound touches a solution, which a solver may return for a corner within its rounding.
    rounding = 0.0 if space.axes[axis].integral else solver_rounding(claimed)
    return replaced(space.above(limits), axis, claimed - rounding)
