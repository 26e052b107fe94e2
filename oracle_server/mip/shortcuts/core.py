"""Solve the core problem: the integers with the smallest reduced costs, with all others fixed.

Where a model has far more integers than rows, as in set covering and partitioning, a good solution
rarely needs any other (Balas and Zemel, 1980). Its cost then fixes most variables for the proof.
"""

import numpy as np

from oracle_server.certify.duals import NO_BOUND
from oracle_server.mip.branching import Tree
from oracle_server.mip.core_relaxation import CoreRelaxation
from oracle_server.mip.shortcuts.base import Request, Solutions

# The first core has this many integers for each row. Each further one grows by this factor.
_INTEGERS_PER_ROW, _GROWTH = 2, 3
# A core is solved only if it has at most this share of the integers that reduced-cost fixing leaves
# free. A larger core saves too little.
_LARGEST_SHARE = 1 / 3
# The work allowance is divided among this many cores.
_CORES = 2


def search(request: Request) -> Solutions | None:
    """Solve ever larger cores, while the allowance lasts and they stay small."""
    root = request.root.bound if request.root else NO_BOUND
    if root.reduced is None:
        return None
    context, program = request.new_context(), request.subproblem.relaxation
    prices = np.sort(np.abs(root.reduced[program.free_integers]))
    size, before = _INTEGERS_PER_ROW * (len(program.row_lower) + 1), context.solvers.work
    while size < len(prices) and not context.is_over:
        core = root.reduced_cost_fixing(program, root.value + prices[size])[0]
        # Ties can leave many more integers free than `size`.
        free, needed = core.free_integers.sum(), (prices <= root.budget(context.cutoff)).sum()
        is_spent = context.solvers.work - before > request.allowance
        if is_spent or not 0 < free <= _LARGEST_SHARE * needed:
            break
        end = context.solvers.work + request.allowance / _CORES
        for least in Tree(context, CoreRelaxation(context, core), core).bounds():
            if least >= context.cutoff or context.is_over or context.solvers.work > end:
                break
        size *= _GROWTH
    return tuple(context.met) if context.solvers.work > before else None
