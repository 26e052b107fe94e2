"""The values of quantities: as a result lists them, at a blend, and in a result that is resumed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from approximator.core.blends import blended_values
from approximator.core.result_data import (
    Number,
    Point,
    Quantities,
    Requested,
    ResultData,
    plain_number,
)
from gap_oracle import Quantity
from gap_oracle.details import known_quantities

R = TypeVar("R", bound=ResultData)
S = TypeVar("S", Point, Requested)


def listed(declared: Sequence[Quantity], given: Mapping[str, Number | None]) -> Quantities:
    """A value or None for each declared quantity, in order."""
    known = {name: plain_number(value) for name, value in known_quantities(given).items()}
    return {each.name: known.get(each.name) for each in declared}


def blended(
    declared: Sequence[Quantity], shares: Sequence[float], parts: Sequence[Quantities]
) -> Quantities:
    """The values at a blend of `parts`. Only those of affine quantities follow from the parts."""
    blend: Quantities = {}
    for each in declared:
        rows = [(value,) for part in parts if (value := part.get(each.name)) is not None]
        follows = len(rows) == len(parts) and (each.affine or len(parts) == 1)
        blend[each.name] = blended_values(shares, rows)[0] if follows else None
    return blend


def not_stored(result: ResultData, declared: Sequence[Quantity]) -> list[str]:
    """The quantities that `result` lacks, or may have defined in another way."""
    stored = {(each.name, each.digest) for each in result.certificate.quantities if each.digest}
    return [each.name for each in declared if (each.name, each.digest) not in stored]


def still_valid(result: R, declared: Sequence[Quantity]) -> R:
    """`result` with only the values of the quantities that are still defined in the same way."""
    known = result.certificate
    stale = not_stored(result, declared)
    names = [each.name for each in declared if each.name not in stale]

    def kept(points: Sequence[Point]) -> tuple[Point, ...]:
        return tuple(
            replace(point, quantities={name: point.quantities.get(name) for name in names})
            for point in points
        )

    unconfirmed = replace(known.unconfirmed, solutions=kept(known.unconfirmed.solutions))
    certificate = replace(known, solutions=kept(known.solutions), unconfirmed=unconfirmed)
    return replace(result, points=kept(result.points), certificate=certificate)


def completed(result: R, quantities_of: Callable[[dict[str, Any]], Mapping[str, float]]) -> R:
    """Return `result` with its missing quantities computed from the details, where possible."""

    def complete(solution: S) -> S:
        own = solution.quantities or {}
        if solution.detail is None or None not in own.values():
            return solution
        given = {**quantities_of(solution.detail), **known_quantities(own)}
        return replace(solution, quantities=listed(result.certificate.quantities, given))

    requested = tuple(complete(each) for each in result.requested)
    return replace(result, points=tuple(complete(p) for p in result.points), requested=requested)


def notices_of_missing(result: ResultData) -> list[str]:
    """A notice for each quantity of which no point has a value, or blends have none."""
    notices, known = [], result.certificate
    for each in known.quantities:
        missing = sum(point.quantities.get(each.name) is None for point in result.points)
        if missing and known.convex and not each.affine:
            notices.append(
                f"{each.name} is not affine, so it has no value at a point that is a blend of "
                "solutions. With --algorithm cover, no point is a blend."
            )
        elif missing and missing == len(result.points):
            notices.append(f"The oracle gave no value of {each.name}; check its name.")
    return notices
