"""Our own branch and bound on the loaded LP, for as long as it seems cheaper than the solver."""

import math

from oracle_server.mip.branching import Tree
from oracle_server.mip.context import Context
from oracle_server.mip.core_relaxation import CoreRelaxation
from oracle_server.mip.linear import LpResult
from oracle_server.mip.shortcuts.base import Bound, Request

# However promising it seems, the tree gets at most this many times the solver's usual work.
_MOST_WORK = 2
# Where reduced costs leave at most this share of the variables, the LP is loaded without the rest.
_LARGEST_CORE = 1 / 2
# That smaller LP starts without a basis, which is fast only with more than this many variables for
# each row.
_WIDE = 2


def bound(request: Request) -> Bound | None:
    """The tree's bound when it has decided the query or is given up."""
    if request.root is None or request.root.x is None:
        return None
    context, root = request.new_context(), request.root.bound.value
    before, most_nodes = context.solvers.work, 4 * context.history.capacity
    tree, rest = _tree(request, context, request.root)
    for nodes, least in enumerate(tree.bounds()):
        context.bound, spent = max(context.bound, min(least, rest)), context.solvers.work - before
        if context.is_over or nodes >= most_nodes or spent > _MOST_WORK * request.solver_work:
            break
        if spent <= request.allowance:
            continue
        progress = (least - root) / (context.cutoff - root)
        if not _will_close(nodes, progress, request.solver_work / spent):
            break
    return Bound(context.bound, tuple(context.met), has_ray=context.has_ray)


def _tree(request: Request, context: Context, root: LpResult) -> tuple[Tree, float]:
    """A tree, and a bound on the part of the subproblem that it leaves out."""
    program = request.subproblem.relaxation
    core, rest = root.bound.reduced_cost_fixing(program, context.cutoff)
    rows, columns = core.matrix.shape
    if 0 < (core.lower < core.upper).sum() <= _LARGEST_CORE * columns and columns > _WIDE * rows:
        return Tree(context, CoreRelaxation(context, core), core), rest
    return Tree(context, request.relaxation(context), program, root), math.inf


def _will_close(nodes: int, progress: float, growth: float) -> bool:
    """Predict whether the tree closes the gap within `growth` times its work so far.

    `progress` is the share of the gap that is closed. A tree's size is exponential in the gap that
    it closes (Le Bodic and Nemhauser, 2017).
    """
    return progress * math.log((nodes + 1) * (1 + growth)) > math.log(nodes + 1)
