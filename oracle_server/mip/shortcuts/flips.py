"""Implicit enumeration, for integer programs with few rows, such as knapsacks.

Set each variable to the bound that its reduced cost prefers. Every solution is a set of flips away
from that base point, and costs at least the LP bound plus the reduced costs of its flips. So the
cheapest few thousand sets hold the best solution, or one near it, and bound all the others.
"""

import numpy as np

from oracle_server.certify.duals import NO_BOUND, DualBound
from oracle_server.mip.context import Context
from oracle_server.mip.rounding import Sets, best_of
from oracle_server.mip.shortcuts.base import Bound, Request
from oracle_server.model.base import Floats, Indices

# Enumeration is used up to this many rows. Each row can add a variable with a reduced cost of 0,
# which doubles the number of cheap sets.
_MOST_ROWS = 16
_ROUNDS = (1 << 10, 1 << 13, 1 << 16, 1 << 19)
# The work of trying one set.
_SET_WORK = 3e-7
# A set of flips is a 64-bit mask, so only this many of the cheapest flips are used.
_MOST_FLIPS = 64
# Enumeration is used only if no variable has a wider range than this.
_LONGEST = 1024


def bound(request: Request) -> Bound | None:
    """Enumerate more sets of flips in each round, and return the bound and solutions found."""
    model = request.subproblem.model
    program, spans = model.program, model.program.upper - model.program.lower
    is_small = len(program.row_lower) <= _MOST_ROWS and (spans <= _LONGEST * program.integer).all()
    root = request.root.bound if request.root else NO_BOUND
    if not is_small or model.ill_scaled or root.reduced is None:
        return None
    context = request.new_context()
    _enumerate(context, root, root.reduced, request.allowance)
    return Bound(context.bound, tuple(context.met))


def _enumerate(context: Context, root: DualBound, reduced: Floats, allowance: float) -> None:
    program = context.model.program
    columns, sizes = _flips(program.upper - program.lower)
    costs = np.abs(reduced[columns]) * sizes
    order = np.argsort(costs, kind="stable")[: _MOST_FLIPS + 1]
    base = np.where(reduced < 0, program.upper, program.lower)
    columns = columns[order[:_MOST_FLIPS]]
    moves = sizes[order[:_MOST_FLIPS]] * np.where(reduced[columns] < 0, -1, 1)
    for most in _ROUNDS[:1] + tuple(n for n in _ROUNDS[1:] if n * _SET_WORK <= allowance):
        sets, budget = _cheapest_sets(costs[order], root.budget(context.cutoff), most)
        x, cost = best_of(context.subproblem, base, columns, moves, sets)
        context.offer(x)
        context.bound = max(context.bound, min(cost, root.value + budget))
        if context.decided or context.cancellation.is_set():
            return


def _flips(spans: Floats) -> tuple[Indices, Floats]:
    """Split each variable's range into flips of size 1, 2, 4, ... and a remainder.

    Their sums give every integer in the range. Returns each flip's column and size.
    """
    powers = 2.0 ** np.arange(int(spans.max(initial=0)).bit_length())
    sizes = np.minimum(spans[:, None] - (powers - 1), powers)
    return np.nonzero(sizes > 0)[0], sizes[sizes > 0]


def _cheapest_sets(costs: Floats, budget: float, most: int) -> tuple[Sets, float]:
    """Return about `most` of the cheapest sets, and a cost below which no set is missing.

    `costs` holds the cost of each flip, in ascending order.
    """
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
