"""The geometry of cones: how far a point is from them, and multipliers that are valid for them."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from oracle_server.model.base import ConeKind, Cones, Floats, Indices

# A point is moved inside its cone by this factor, so that rounding cannot leave it outside.
_MARGIN = 1 + 16 * sys.float_info.epsilon


def distances(cones: Cones, point: Floats) -> Floats:
    """For each cone, an upper bound on the Euclidean distance to its part of `point`."""
    inside = point.copy()
    for kind, exponent, rows in groups(cones):
        inside[rows] = _into_cone(kind, exponent, point[rows])
    squares = np.bincount(cones.owners, (inside - point) ** 2, len(cones.parts))
    return np.sqrt(squares, dtype=np.float64)


def into_dual(cones: Cones, duals: Floats) -> Floats:
    """A vector near `duals` that lies in the dual cones."""
    inside = duals.copy()
    for kind, exponent, rows in groups(cones):
        if kind is ConeKind.EXPONENTIAL:
            # (u, v, w) is in the dual cone if and only if (u - v, -u, w) is in the cone.
            u, v, w = duals[rows].T
            x, y, z = _into_cone(kind, exponent, np.column_stack([u - v, -u, w])).T
            inside[rows] = np.column_stack([-y, -y - x, z])
        elif kind is ConeKind.SEMIDEFINITE:
            inside[rows] = _into_semidefinite_with_zeros(duals[rows])
        else:
            # The dual power cone is the cone with two axes stretched. The other is self-dual.
            stretch = np.array([exponent, 1 - exponent, 1.0]) if kind is ConeKind.POWER else 1.0
            inside[rows] = _into_cone(kind, exponent, duals[rows] / stretch) * stretch
    return inside


def groups(cones: Cones) -> Iterator[tuple[ConeKind, float, Indices]]:
    """Group the cones by kind, exponent and size, and yield each group's row indices.

    The indices form a 2-D array whose first axis runs over the group's cones.
    """
    starts: dict[tuple[ConeKind, float, int], list[int]] = defaultdict(list)
    start = 0
    for part in cones.parts:
        starts[part.kind, part.exponent, part.size].append(start)
        start += part.size
    for (kind, exponent, size), firsts in starts.items():
        yield kind, exponent, np.add.outer(firsts, np.arange(size))


def triangle(size: int) -> tuple[Indices, Indices, Floats]:
    """The row, the column and the factor of each entry of a semidefinite cone of `size` entries."""
    columns, rows = np.tril_indices(math.isqrt(2 * size))
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


@np.errstate(all="ignore")
def _into_cone(kind: ConeKind, exponent: float, points: Floats) -> Floats:
    """For each row of `points`, a nearby point of the cone. It need not be the nearest."""
    if kind is ConeKind.SECOND_ORDER:
        lengths = np.linalg.norm(points[:, 1:], axis=1)
        return np.column_stack([np.maximum(points[:, 0], lengths * _MARGIN), points[:, 1:]])
    if kind is ConeKind.EXPONENTIAL:
        return _into_exponential(points)
    if kind is ConeKind.POWER:
        return _into_power(points, exponent)
    return _into_semidefinite(points)


def _into_exponential(points: Floats) -> Floats:
    x, y, z = points.T
    positive = np.where(y > 0, y, np.nan)
    return _nearest(
        points,
        (np.minimum(x, 0), np.zeros_like(y), np.maximum(z, 0)),
        (x, y, np.maximum(z, positive * np.exp(x / positive) * _MARGIN)),
        (np.minimum(x, positive * np.log(z / positive / _MARGIN)), y, z),
    )


def _into_power(points: Floats, exponent: float) -> Floats:
    (x, y), z = points.T[:2].clip(min=0), points[:, 2]
    mean, needed = x**exponent * y ** (1 - exponent) / _MARGIN, np.abs(z) * _MARGIN
    return _nearest(
        points,
        (x, y, z.clip(-mean, mean)),
        (np.maximum(x, y * (needed / y) ** (1 / exponent)), y, z),
        (x, np.maximum(y, x * (needed / x) ** (1 / (1 - exponent))), z),
    )


def _nearest(points: Floats, *candidates: tuple[Floats, Floats, Floats]) -> Floats:
    """For each point, return the nearest of its candidates, ignoring those that contain NaN."""
    stacked = np.array(candidates).transpose(0, 2, 1)
    gaps = np.nan_to_num(np.abs(stacked - points).sum(axis=2), nan=np.inf)
    nearest: Floats = stacked[gaps.argmin(axis=0), np.arange(len(points))]
    return nearest


def _into_semidefinite(points: Floats) -> Floats:
    rows, columns, factors = triangle(points.shape[1])
    values, vectors = np.linalg.eigh(_symmetric(points))
    order = values.shape[1]
    least = (_MARGIN - 1) * order * np.abs(values).max(axis=1, keepdims=True)
    added = (vectors * (least - values).clip(min=0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    inside: Floats = points + added[:, rows, columns] * factors
    return inside


def _into_semidefinite_with_zeros(points: Floats) -> Floats:
    """Like `_into_semidefinite`, but zeros stay exact, as the duals of free variables must."""
    rows, columns, _ = triangle(points.shape[1])
    used = points[:, rows == columns] > 0
    kept = (points != 0) & used[:, rows] & used[:, columns]
    inside = np.where(kept, _into_semidefinite(points * kept), 0.0)
    values = np.linalg.eigvalsh(_symmetric(inside))
    least = (_MARGIN - 1) * values.shape[1] * np.abs(values).max(axis=1)
    inside[:, rows == columns] += used * (least - values[:, 0]).clip(min=0)[:, None]
    return inside


def _symmetric(points: Floats) -> Floats:
    rows, columns, factors = triangle(points.shape[1])
    order = int(rows[-1]) + 1
    matrices = np.zeros((len(points), order, order))
    matrices[:, rows, columns] = matrices[:, columns, rows] = np.nan_to_num(points) / factors
    return matrices
