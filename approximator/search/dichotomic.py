"""Two objectives: the dichotomic search of Aneja and Nair (1979), with inexact weighted sums.

A weighted sum has no cap, so it is the easiest solve, and its bound is a half-space. Where the
half-spaces lie near the front, the oracle can later answer a cap with any good solution.
"""

from itertools import pairwise

from approximator.core.geometry import vectors
from approximator.proof.hull import hull_vertices
from approximator.search import staircase
from approximator.search.staircase import Box
from approximator.search.steps import Step, ask
from approximator.search.task import Task
from gap_oracle import Query

# The MIP gap of each weighted sum, in units.
MIP_GAP = 0.15
# The search ends when the half-spaces lie within this many units of the hull.
_TARGET_DEPTH = 0.3


def approximate_hull(task: Task) -> Step[None]:
    """Ask along the normal of each edge of the solutions' hull, the deepest edges first."""
    asked: set[Query] = set()
    while True:
        depths = {edge: _depth(task, edge) for edge in _hull_edges(task)}
        deep = sorted((edge for edge in depths if depths[edge]), key=depths.__getitem__)
        queries = [staircase.weighted_sum(task, edge, MIP_GAP) for edge in reversed(deep)]
        if not (queries := [query for query in queries if query not in asked][: task.workers]):
            return
        asked.update(queries)
        yield from ask(task, queries)


def _hull_edges(task: Task) -> list[Box]:
    hull = vectors(hull_vertices(task.ledger.solutions.table()))
    return [Box(left, right) for left, right in pairwise(hull)]


def _depth(task: Task, edge: Box) -> float:
    """Roughly how many units below `edge` a solution may lie, or 0 if that is within the target."""
    if edge.is_covered(task, 1.0):
        return 0.0
    middle = [(a + b) / 2 for a, b in zip(edge.left, edge.right)]
    depth, most = _TARGET_DEPTH, max(edge.sides(task))
    while depth < most and not task.ledger.is_empty(
        tuple([each.shift(value, -depth) for each, value in zip(task.tolerances, middle)])
    ):
        depth *= 1.3
    return depth if depth > _TARGET_DEPTH else 0.0
