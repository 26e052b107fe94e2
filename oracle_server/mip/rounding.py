"""Evaluates many sets of moves from one point at once. Each set is a bit mask over the moves."""

import math

import numpy as np
from numpy.typing import NDArray

from oracle_server.certify import tolerances
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats, Indices

Sets = NDArray[np.uint64]

# Every rounding is tried for up to this many fractional variables.
_MOST_ROUNDED = 6
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float64)


def best_rounding(subproblem: Subproblem, x: Floats, fractional: Indices) -> Floats | None:
    """The best way to round an LP solution, if there are few enough ways to try them all."""
    if not 0 < len(fractional) <= _MOST_ROUNDED:
        return None if len(fractional) else x
    base = np.where(subproblem.model.program.integer, np.round(x), x)
    base[fractional] = np.floor(x[fractional])
    sets = np.arange(1 << len(fractional), dtype=np.uint64)
    return best_of(subproblem, base, fractional, np.ones(len(fractional)), sets)[0]


def best_of(
    subproblem: Subproblem, base: Floats, columns: Indices, moves: Floats, sets: Sets
) -> tuple[Floats | None, float]:
    """The best solution that one of the sets of moves leads to, and its cost."""
    program, count = subproblem.relaxation, len(subproblem.caps)
    changes, start = program.matrix.dense(columns) * moves, program.matrix.times(base)
    rows = changes.any(axis=1) | (np.arange(len(start)) >= len(start) - count)
    sums = _sums(sets, changes[rows], start[rows])
    # Too wide a margin can only lower the bound, as each solution is checked again.
    margin = tolerances.SUM_NOISE * (np.abs(start[rows]) + np.abs(changes[rows]).sum(axis=1))
    fits = (program.row_lower[rows] - margin <= sums) & (sums <= program.row_upper[rows] + margin)
    feasible = np.flatnonzero(fits.all(axis=1))
    costs = subproblem.costs(sums[feasible, -count:])
    if (cost := float(costs.min(initial=math.inf))) == math.inf:
        return None, cost
    flipped = sets[feasible[costs.argmin()]] >> np.arange(len(columns), dtype=np.uint64) & 1
    return base + np.bincount(columns, moves * flipped, len(base)), cost


def _sums(sets: Sets, changes: Floats, start: Floats) -> Floats:
    """The rows' values after each set of flips, looked up eight flips at a time."""
    octets = sets.astype("<u8").view(np.uint8).reshape(-1, 8)
    sums = np.tile(start, (len(sets), 1))
    for place in range(math.ceil(int(sets.max(initial=0)).bit_length() / 8)):
        eight = changes[:, 8 * place : 8 * place + 8].T
        table = _BITS[: 1 << len(eight), : len(eight)] @ eight
        sums += table.take(octets[:, place], axis=0)
    return sums
