"""The inner loops of the spanning-tree search. Nodes are numbered from 0 to `count` - 1."""

import math

import numpy as np

from oracle_server.native.kernel import Flags, Floats, Floats2, Ints, Ints2, Kernel


def forest(ends: Ints2, count: int, order: Ints) -> tuple[Flags, Ints, int]:
    """Run Kruskal's algorithm on the edges in `order`.

    Return a flag for each chosen edge, each node's component, and the number of components.
    """
    chosen, parts = np.zeros(len(ends), bool), np.empty(count, np.int64)
    return chosen, parts, span_forest(ends, order, chosen, parts)


@Kernel
def span_forest(ends: Ints2, order: Ints, chosen: Flags, parts: Ints) -> int:
    """Fill in `chosen` and `parts` for `forest`, and return the number of components."""
    count = len(parts)
    leader = np.empty(count, np.int64)
    for node in range(count):
        leader[node] = node
    for edge in order:
        if count == 1:
            break
        one, other = _find(leader, ends[edge, 0]), _find(leader, ends[edge, 1])
        if one != other:
            leader[max(one, other)] = min(one, other)
            chosen[edge] = True
            count -= 1
    count = 0
    for node in range(len(parts)):
        parts[node] = count if leader[node] == node else parts[leader[node]]
        count += leader[node] == node
    return count


@Kernel
def price_swaps(
    ends: Ints2,
    count: int,
    chosen: Flags,
    lengths: Floats,
    costs: Floats2,
    room: Floats,
    weights: Floats,
    penalties: Floats,
    most_swaps: int,
) -> tuple[int, int]:
    """Try every exchange of one edge in a minimum spanning tree.

    `penalties` is infinite at first. It receives the least increase in length if an edge enters or
    leaves the tree. Return the edges to add and to drop that lower the score most while no cost
    rises by more than its `room`, or (-1, -1). After `most_swaps` exchanges, the search stops
    early and all penalties are 0.
    """
    parent, up, rank = _rooted(ends, count, chosen)
    best, lowest, steps = (-1, -1), math.inf, 0
    for added in range(len(chosen)):
        if steps > most_swaps:
            for edge in range(len(chosen)):
                penalties[edge] = 0.0
            break
        one, other = ends[added, 0], ends[added, 1]
        while one != other and not chosen[added]:
            if rank[one] < rank[other]:
                one, other = other, one
            dropped, one = up[one], parent[one]
            steps += 1
            penalty = lengths[added] - lengths[dropped]
            penalties[added] = min(penalties[added], penalty)
            penalties[dropped] = min(penalties[dropped], penalty)
            change = 0.0
            for j in range(len(room)):
                rise = costs[added, j] - costs[dropped, j]
                change += weights[j] * rise if rise <= room[j] else math.inf
            if change < lowest:
                best, lowest = (added, dropped), change
    return best


@Kernel
def list_swaps(
    ends: Ints2, count: int, chosen: Flags, classes: Ints, width: int, swaps: Ints2
) -> None:
    """Put in `swaps[a * width + b]` an edge of class a and one of class b that it can replace."""
    parent, up, rank = _rooted(ends, count, chosen)
    for added in range(len(chosen)):
        one, other = ends[added, 0], ends[added, 1]
        while one != other and not chosen[added]:
            if rank[one] < rank[other]:
                one, other = other, one
            dropped, one = up[one], parent[one]
            pair = classes[added] * width + classes[dropped]
            swaps[pair, 0], swaps[pair, 1] = added, dropped


def _rooted(ends: Ints2, count: int, chosen: Flags) -> tuple[Ints, Ints, Ints]:
    """Root the tree. Return each node's parent, the edge to it, and a rank below its children's.

    Leaves are removed one at a time. The XOR of a leaf's remaining edges is its only edge.
    """
    degree, up = np.zeros(count, np.int64), np.zeros(count, np.int64)
    parent, rank = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for edge in range(len(chosen)):
        for side in range(2 if chosen[edge] else 0):
            degree[ends[edge, side]] += 1
            up[ends[edge, side]] ^= edge
    left = count
    for start in range(count):
        node = start
        while degree[node] == 1:
            parent[node] = ends[up[node], 0] + ends[up[node], 1] - node
            degree[node], rank[node] = 0, left
            left -= 1
            up[parent[node]] ^= up[node]
            node = parent[node]
            degree[node] -= 1
    return parent, up, rank


def _find(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
