"""Implicit enumeration, for integer programs with few rows, such as knapsacks.

Set each variable to the bound that its reduced cost prefers. Every solution is a set of flips away
from that base point, and costs at least the LP bound plus the reduced costs of its flips. So the
cheapest few thousand sets hold the best solution, or one near it, and bound all the others.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oracle_server.certify import tolerances
from oracle_server.mip.branching import Tree
from oracle_server.mip.history import Effort, History
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats, Indices

# Each row can make one more variable free to flip, which doubles the number of sets.
_MOST_ROWS = 16
_ROUNDS = (1 << 10, 1 << 13, 1 << 16, 1 << 19)
# A set is the bits of one integer.
_MOST_FLIPS = 64
_MOST_ROUNDED = 6
# The widest range of a variable.
_LONGEST = 1024
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float64)

Sets = NDArray[np.uint64]


def bounds(tree: Tree) -> Iterator[float]:
    """Try ever more sets. After each round, offer its best and yield a bound on every solution."""
    context, program = tree.context, tree.context.model.program
    tree.round = partial(_best_rounding, context.subproblem)
    spans = program.upper - program.lower
    if len(program.row_lower) > _MOST_ROWS or not (spans <= _LONGEST * program.integer).all():
        return
    bound, effort = tree.relaxed_root.bound, context.history.record(_effort)
    yield bound.value
    if (reduced := bound.reduced) is None or context.model.ill_scaled:
        return
    columns, sizes = _flips(spans)
    costs = np.abs(reduced[columns]) * sizes
    order = np.argsort(costs, kind="stable")[: _MOST_FLIPS + 1]
    base = np.where(reduced < 0, program.upper, program.lower)
    columns = columns[order[:_MOST_FLIPS]]
    moves = sizes[order[:_MOST_FLIPS]] * np.where(reduced[columns] < 0, -1, 1)
    granted = effort.grant()
    for most in (size for size in _ROUNDS if size <= granted):
        sets, budget = _cheapest_sets(costs[order], bound.budget(context.cutoff), most)
        x, cost = _best_of(context.subproblem, base, columns, moves, sets)
        context.offer(x)
        yield min(cost, bound.value + budget)
    effort.failed()


def _effort(history: History) -> Effort:
    return Effort(_ROUNDS[0], _ROUNDS[-1], growth=4)


def _best_rounding(subproblem: Subproblem, x: Floats, fractional: Indices) -> Floats | None:
    """The best way to round an LP solution, if there are few enough ways to try them all."""
    if not 0 < len(fractional) <= _MOST_ROUNDED:
        return x
    base = np.where(subproblem.model.program.integer, np.round(x), x)
    base[fractional] = np.floor(x[fractional])
    sets = np.arange(1 << len(fractional), dtype=np.uint64)
    return _best_of(subproblem, base, fractional, np.ones(len(fractional)), sets)[0]


def _flips(spans: Floats) -> tuple[Indices, Floats]:
    """Moves of 1, 2, 4, ... and the rest, whose sums make each whole number up to a span."""
    powers = 2.0 ** np.arange(int(spans.max(initial=0)).bit_length())
    sizes = np.minimum(spans[:, None] - (powers - 1), powers)
    return np.nonzero(sizes > 0)[0], sizes[sizes > 0]


def _cheapest_sets(costs: Floats, budget: float, most: int) -> tuple[Sets, float]:
    """About `most` sets of the ascending `costs`, and a budget below which none is left out."""
    if len(costs) > _MOST_FLIPS:
        budget = min(budget, costs[_MOST_FLIPS])
    sets, spent = np.zeros(1, dtype=np.uint64), np.zeros(1)
    for bit, cost in enumerate(costs[:_MOST_FLIPS].tolist()):
        if cost > budget:
            break
        cheap = spent <= budget - cost
        sets = np.concatenate([sets, sets[cheap] | np.uint64(1 << bit)])
        spent = np.concatenate([spent, spent[cheap] + cost])
        if len(sets) > 2 * most:
            budget = min(budget, np.partition(spent, most)[most])
            cheap = spent < budget
            sets, spent = sets[cheap], spent[cheap]
    return sets, budget


def _best_of(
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
