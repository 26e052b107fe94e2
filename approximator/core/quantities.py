"""The values of quantities: as a result lists them, at a blend, and in a result that is resumed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from approximator.core.blends import blended_values
from approximator.core.result_data import Number, Point, Quantities, ResultData, plain_number
from gap_oracle import Quantity
from gap_oracle.details import known_quantities

R = TypeVar("R", bound=ResultData)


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


def still_valid(result: R, declared: Sequence[Quantity]) -> R:
    """`result` with only the values of the quantities that are still defined in the same way."""
    known = result.certificate
    stored = {(each.name, each.digest) for each in known.quantities if each.digest}
    names = [each.name for each in declared if (each.name, each.digest) in stored]

    def kept(points: Sequence[Point]) -> tuple[Point, ...]:
        return tuple(
            replace(point, quantities={name: point.quantities.get(name) for name in names})
            for point in points
        )

    unconfirmed = replace(known.unconfirmed, solutions=kept(known.unconfirmed.solutions))
    certificate = replace(known, solutions=kept(known.solutions), unconfirmed=unconfirmed)
    return replace(result, points=kept(result.points), certificate=certificate)
