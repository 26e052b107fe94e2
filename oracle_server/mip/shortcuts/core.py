"""Solve the core problem: the integers with the smallest reduced costs, with all others fixed.

Where a model has far more integers than rows, as in set covering and partitioning, a good solution
rarely needs any other (Balas and Zemel, 1980). Its cost then fixes most variables for the proof.
"""

import numpy as np

from oracle_server.certify.duals import NO_BOUND
from oracle_server.mip.integer import search_part
from oracle_server.mip.shortcuts.base import Request, Solutions

# The first core has this many integers for each row. One without a solution grows by this factor.
_INTEGERS_PER_ROW, _GROWTH = 2, 3
# A core with a larger share of the integers that may still be needed saves too little.
_LARGEST_SHARE = 1 / 3


def search(request: Request) -> Solutions | None:
    """Solve ever larger cores, until one has a solution."""
    root = request.root.bound if request.root else NO_BOUND
    program = request.subproblem.program
    if root.reduced is None:
        return None
    context = request.new_context()
    prices = np.sort(np.abs(root.reduced[program.free_integers]))
    largest = _LARGEST_SHARE * (prices <= root.budget(context.cutoff)).sum()
    if (size := _INTEGERS_PER_ROW * (len(program.row_lower) + 1)) > largest:
        return None
    while size <= largest and not context.cancellation.is_set():
        core = root.reduced_cost_fixing(program, root.value + prices[size])[0]
        if core.free_integers.sum() <= largest:  # Ties can leave many more than `size`.
            search_part(context, core, heuristics=True)
            if context.incumbent:
                break
        size *= _GROWTH
    return tuple(context.met)
