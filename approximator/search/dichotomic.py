"""Two objectives: the dichotomic search of Aneja and Nair (1979), with inexact weighted sums.

A weighted sum has no cap, so it is the easiest solve, and its bound is a half-space. Where the
half-spaces lie near the front, the oracle can later answer a cap with any good solution.
"""

from itertools import pairwise

from approximator.core.geometry import vectors
from approximator.proof.hull import hull_vertices
from approximator.search import staircase
from approximator.search.staircase import Box
from approximator.search.steps import MOST_GIVEN_UP, Step, ask, count_given_up
from approximator.search.task import Task
from gap_oracle import Query, Vector
from gap_oracle.light_dataclass import light_dataclass

# Where an edge's depth is large, the MIP gap is this share of the depth, up to one unit. The depth
# is how far below the edge a solution may lie.
_GAP_SHARE = 1 / 16


@light_dataclass()
class Precision:
    """The MIP gap of a weighted sum and the edge depth at which the search ends, both in units."""

    mip_gap: float
    depth: float


# A narrow gap saves solves under caps later. A wide one is better where weighted sums are slow.
NARROW, WIDE = Precision(0.15, 0.3), Precision(0.4, 0.6)


def approximate_hull(task: Task, precision: Precision) -> Step[None]:
    """Ask along the normal of each edge of the solutions' hull, the deepest edges first."""
    asked: set[Query] = set()
    stalled: set[Vector] = set()
    given_up = 0
    while given_up < MOST_GIVEN_UP:
        depths = {edge: _depth(task, edge, precision.depth) for edge in _hull_edges(task)}
        deep = sorted((edge for edge in depths if depths[edge]), key=depths.__getitem__)
        sums = [
            staircase.weighted_sum(task, edge, _mip_gap(depths[edge], precision))
            for edge in reversed(deep)
        ]
        queries = [each for each in sums if each not in asked and each.weights not in stalled]
        if not (queries := queries[: task.workers]):
            return
        asked.update(queries)
        replies = yield from ask(task, queries)
        stalled.update(query.weights for query, reply in zip(queries, replies) if reply.stalled)
        given_up += count_given_up(replies)


def _mip_gap(depth: float, precision: Precision) -> float:
    return min(max(precision.mip_gap, _GAP_SHARE * depth), 1.0)


def _hull_edges(task: Task) -> list[Box]:
    hull = vectors(hull_vertices(task.ledger.solutions.table()))
    return [Box(left, right) for left, right in pairwise(hull)]


def _depth(task: Task, edge: Box, target: float) -> float:
    """Roughly how many units below `edge` a solution may lie, or 0 if that is within the target."""
    if edge.is_covered(task, 1.0):
        return 0.0
    middle = [(a + b) / 2 for a, b in zip(edge.left, edge.right)]
    depth, most = target, max(edge.sides(task))
    while depth < most and not task.ledger.is_empty(
        tuple([each.shift(value, -depth) for each, value in zip(task.tolerances, middle)])
    ):
        depth *= 1.3
    return depth if depth > target else 0.0
