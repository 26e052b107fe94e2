"""How the points compare: the knee, and the step from each point to the next."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from approximator.core.result_data import ResultData
from approximator.core.tolerance import Floats
from approximator.views.columns import Column, columns_of
from approximator.views.plotting import Scale

_LARGEST_RATIO = 1e4
# A knee's scaled sum must be at least this far below those of the front's ends. With two objectives
# and a knee in the middle, the rate of exchange then about triples at the knee.
_LEAST_BULGE = 0.25


@dataclass(frozen=True)
class Change:
    """The difference between two values of an objective."""

    amount: float
    # The amount as a share of the earlier value. None if that is near zero or the sign changes.
    share: float | None


def change(before: float, after: float) -> Change:
    """The change from `before` to `after`."""
    comparable = before != 0 and 0 <= after / before < _LARGEST_RATIO
    return Change(after - before, (after - before) / abs(before) if comparable else None)


def mirrored(columns: list[Column]) -> list[tuple[int, int]]:
    """Return the pairs of objectives that minimise and maximise the same quantity.

    With only two objectives, the list is empty.
    """
    return [
        (j, k)
        for (j, one), (k, other) in combinations(enumerate(columns), 2)
        if len(columns) > 2
        and one.sense is not other.sense
        and len(set(one.values)) > 1
        and np.allclose(one.values, other.values, rtol=1e-9, atol=0)
    ]


def is_range(columns: list[Column]) -> bool:
    """Return whether there are three objectives, of which two give the range of one quantity."""
    return len(columns) == 3 and len(mirrored(columns)) == 1


def knee(result: ResultData) -> int | None:
    """The position of the point at which the front bends most, or None if it has no clear bend.

    Each objective is scaled to run from 0 at the points' best value to 1 at their worst, on the
    scale on which it is drawn. The knee has the least sum (the maximum bulge of Das, 1999). A
    partial result has none, since its front is not known, and nor has the range of a quantity.
    """
    columns = columns_of(result)
    if len(result.points) < 3 or result.status != "complete" or mirrored(columns):
        return None
    scaled = np.array([_scaled(column) for column in columns if len(set(column.values)) > 1])
    sums = scaled.sum(axis=0)
    # For each objective, the least sum among the points that are best in it.
    ends = [sums[row == 0].min() for row in scaled]
    return int(sums.argmin()) if ends and min(ends) - sums.min() >= _LEAST_BULGE else None


def _scaled(column: Column) -> Floats:
    values = np.log(column.values) if Scale.around(column).log else np.array(column.values)
    costs = column.sense.sign * values
    return np.asarray((costs - costs.min()) / (np.ptp(costs) or 1), float)
