"""An approximation scheme as an oracle: shortest paths with two costs.

It is the FPTAS by rounding and dynamic programming (Warburton, 1987; Hassin, 1992), which section
3.5 of Vassilvitskii and Yannakakis applies. The scheme's δ is the distance between `accept` and
`refute`, and its time is polynomial in the size of the graph and in 1/δ.

    approximator run examples/path_fptas.py --eps 10%
"""

import heapq
import math
import random

from gap_oracle import Objective
from oracle_server import from_function


def find_path(links, source, target, accept, refute):
    """A path within `accept`, or None if there is none within `refute`.

    `links[node]` lists (next node, cost, length), with positive numbers. Costs are rounded down to
    whole steps, which loses less than a step on each link. For each node and each rounded cost, in
    rising order, the dynamic program keeps the least length.
    """
    step = (accept[0] - refute[0]) / len(links) if refute[0] < math.inf else math.inf
    shortest = dict.fromkeys(links, math.inf)
    labels = [(0.0, 0.0, 0.0, (source,))]
    while labels:
        rounded, length, cost, path = heapq.heappop(labels)
        if rounded > refute[0] or length > accept[1] or length >= shortest[path[-1]]:
            continue
        if path[-1] == target:
            return (cost, length), {"path": path}
        shortest[path[-1]] = length
        for node, more_cost, more_length in links[path[-1]]:
            whole_steps = more_cost - math.fmod(more_cost, step) if step else more_cost
            label = rounded + whole_steps, length + more_length, cost + more_cost, (*path, node)
            heapq.heappush(labels, label)
    return None


def path_oracle(links, source, target, guarantee=0.0):
    """The scheme itself or, with a `guarantee`, the approximation algorithm for that fixed δ."""

    def scheme(accept, refute):
        return find_path(links, source, target, accept, refute)

    def fixed(accept):
        return scheme(accept, [limit / (1 + guarantee) for limit in accept])

    objectives = [Objective(name, "min", lower_bound=0) for name in ("cost", "length")]
    return from_function(
        objectives,
        gap=fixed if guarantee else scheme,
        guarantee=guarantee,
        supports_zero_slack=False,
    )


def grid(size, seed):
    """A square grid on which a cheap link tends to be long. Links lead east and south."""
    draw = random.Random(seed)
    links = {node: [] for node in range(size * size)}
    for node, own in links.items():
        east, south = node % size < size - 1, node + size in links
        for other in [node + 1] * east + [node + size] * south:
            cost = 10 ** draw.uniform(0, 2)
            own.append((other, cost, 100 / cost * draw.uniform(1, 2)))
    return links


oracle = path_oracle(grid(12, seed=0), source=0, target=143)
