"""A few hundred nodes of our own branch and bound, then reduced-cost fixing for the solver."""

from collections.abc import Iterator
from itertools import islice

from oracle_server.mip.branching import Tree
from oracle_server.mip.history import Effort, History

_FEWEST_NODES, _MOST_NODES = 24, 400
# A model with more rows and variables than this is large.
_LARGE = 5000


def bounds(tree: Tree) -> Iterator[float]:
    """Yield the tree's bounds within the node budget, then fix variables by reduced costs."""
    context, root = tree.context, tree.relaxed_root
    yield root.bound.value
    if root.x is not None:
        effort = context.history.record(_effort)
        yield from islice(tree.bounds(), effort.grant())
        effort.failed()
    context.core = root.bound.reduced_cost_fixing(tree.root.program, context.cutoff)


def _effort(history: History) -> Effort:
    effort = Effort(_FEWEST_NODES, min(4 * history.capacity, _MOST_NODES), growth=1.5)
    if history.size > _LARGE:  # Large model: start with a small node budget.
        effort.failed()
        effort.failed()
    return effort
