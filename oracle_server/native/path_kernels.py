"""The inner loops of the path search.

The arcs at node v are `arcs[first[v]:first[v + 1]]`. A heap's rows are (key, tie-break, item).
"""

import math

import numpy as np

from oracle_server.native.kernel import Flags, Floats, Floats2, Floats3, Ints, Ints2, Kernel

# The columns of `links`. NEXT is the next label at the same node, or END, or DOMINATED.
NODE, ARC, PARENT, NEXT = range(4)
END, DOMINATED = -1, -2
# Limits the dominance tests in one call, so that a cancellation is noticed soon.
_COMPARISONS_PER_STEP = 200


@Kernel
def dijkstra(
    first: Ints,
    arcs: Ints,
    ends: Ints2,
    costs: Floats2,
    ties: Floats,
    through: Flags,
    direction: Floats,
    source: int,
    target: int,
    cost_to_go: Floats2,
    next_arc: Ints,
) -> None:
    """Run Dijkstra's algorithm backward from the target until it reaches the source.

    `cost_to_go[v]` is infinite at first. It receives the costs from v to the target, followed by
    their weighted sum. For a node further away than the source, the costs stay infinite and the sum
    is not final.
    """
    width = len(direction)
    tied = np.empty(len(next_arc))
    heap = np.empty((len(arcs) + 1, 3))
    size = _push(heap, 0, 0.0, 0.0, target)
    cost_to_go[target, width] = tied[target] = 0.0
    while size:
        distance, tie, node = heap[0, 0], heap[0, 1], int(heap[0, 2])
        size = _pop(heap, size)
        if cost_to_go[node, 0] < math.inf:
            continue
        arc = next_arc[node]
        for j in range(width):
            cost_to_go[node, j] = (
                0.0 if node == target else cost_to_go[ends[arc, 1], j] + costs[arc, j]
            )
        if node == source:
            return
        for place in range(first[node], first[node + 1]):
            arc = arcs[place]
            tail = ends[arc, 0]
            if cost_to_go[tail, 0] < math.inf or not (through[tail] or tail == source):
                continue
            length, known = distance + _dot(direction, costs, arc), cost_to_go[tail, width]
            if length < known or (length == known and tie + ties[arc] < tied[tail]):
                cost_to_go[tail, width], tied[tail], next_arc[tail] = length, tie + ties[arc], arc
                size = _push(heap, size, length, tied[tail], tail)


@Kernel
def extend_labels(
    first: Ints,
    arcs: Ints,
    ends: Ints2,
    costs: Floats2,
    through: Flags,
    target: int,
    lines: Floats2,
    cost_to_go: Floats3,
    compared: Ints,
    estimate: Floats,
    accept: Floats,
    weights: Floats,
    score: float,
    cutoff: float,
    step: float,
    bucket: float,
    values: Floats2,
    links: Ints2,
    latest: Ints,
    heap: Floats2,
    counts: Ints,
    steps: int,
) -> tuple[int, int]:
    """Extend up to `steps` labels (partial paths), least bound first, while the arrays have room.

    `lines[k]` holds the direction, slope and intercept of shortest-path tree k. `counts` holds the
    numbers of labels, heap rows and dominance tests. Return the label and the tree that together
    make the best acceptable path that scores below `score`, or (-1, -1).
    """
    labels, size = counts[0], counts[1]
    best = (-1, -1)
    counts[2] = 0
    for _ in range(steps):
        if (
            size == 0
            or heap[0, 0] > min(cutoff, score)
            or counts[2] > _COMPARISONS_PER_STEP * steps
        ):
            break
        label = int(heap[0, 2])
        node = links[label, NODE]
        if labels + first[node + 1] - first[node] > len(links):
            break
        size = _pop(heap, size)
        if links[label, NEXT] == DOMINATED:
            continue
        for tree in range(len(lines)):
            completed = _completed_score(values, label, cost_to_go, tree, node, accept, weights)
            if completed < score:
                score, best = completed, (label, tree)
        for place in range(first[node], first[node] if node == target else first[node + 1]):
            arc = arcs[place]
            head = ends[arc, 1]
            for j in range(len(weights)):
                values[labels, j] = values[label, j] + costs[arc, j]
            bound = _bound(values, labels, cost_to_go, head, lines)
            bound = np.ceil(bound / step) * step if step else bound
            promising = bound <= cutoff and (through[head] or head == target)
            if promising and _add_unless_dominated(
                values, links, latest, compared, labels, head, counts
            ):
                links[labels, NODE], links[labels, ARC], links[labels, PARENT] = head, arc, label
                key = np.floor(bound / bucket) * bucket if bucket else bound
                size = _push(
                    heap, size, key, _share_left(values, labels, compared, estimate), labels
                )
                labels += 1
    counts[0], counts[1] = labels, size
    return best


@Kernel
def follow(ends: Ints2, next_arc: Ints, node: int, target: int, arcs: Ints) -> int:
    """Write a tree's arcs from `node` to the target, and return their number."""
    count = 0
    while node != target:
        arcs[count] = next_arc[node]
        node = ends[arcs[count], 1]
        count += 1
    return count


@Kernel
def trace_back(links: Ints2, label: int, places: Ints, back: Ints) -> tuple[int, int]:
    """Write a label's arcs in reverse, up to the first node that it shares with the onward path.

    `places` gives each node's position on that path. Return the number of arcs, and the position at
    which they join it. Joining at the first shared node avoids a cycle.
    """
    count = start = 0
    while links[label, PARENT] != END:
        back[count] = links[label, ARC]
        count += 1
        label = links[label, PARENT]
        if places[links[label, NODE]] != END:
            count, start = 0, places[links[label, NODE]]
    return count, start


KERNELS = dijkstra, extend_labels, follow, trace_back


def _completed_score(
    values: Floats2,
    label: int,
    cost_to_go: Floats3,
    tree: int,
    node: int,
    accept: Floats,
    weights: Floats,
) -> float:
    """Return the score of a label completed along a tree; infinite if that breaks a limit."""
    score = 0.0
    for j in range(len(weights)):
        value = values[label, j] + cost_to_go[tree, node, j]
        if value > accept[j]:
            return math.inf
        score += weights[j] * value
    return score


def _bound(values: Floats2, label: int, cost_to_go: Floats3, node: int, lines: Floats2) -> float:
    """Return the trees' best lower bound on the score; infinite if a limit cannot be met."""
    width = values.shape[1]
    bound = 0.0
    for tree in range(len(lines)):
        excess = cost_to_go[tree, node, width] - lines[tree, width + 1]
        for j in range(width):
            excess += lines[tree, j] * values[label, j]
        if excess > bound * lines[tree, width]:
            bound = excess / lines[tree, width]
    return bound


def _share_left(values: Floats2, label: int, compared: Ints, estimate: Floats) -> float:
    """Return a tie-break that is lowest for a label whose costs are all close to `estimate`."""
    left = -math.inf
    for j in compared:
        left = max(left, 1.0 - values[label, j] / estimate[j])
    return left


def _add_unless_dominated(
    values: Floats2, links: Ints2, latest: Ints, compared: Ints, label: int, node: int, counts: Ints
) -> bool:
    """Add a label to its node's list unless it is dominated, and drop the labels it dominates."""
    links[label, NEXT] = latest[node]
    previous, other = label, latest[node]
    while other != END:
        counts[2] += 1
        better = worse = False
        for j in compared:
            better |= values[label, j] < values[other, j]
            worse |= values[label, j] > values[other, j]
        # Labels in a list do not dominate each other, so a dominated label has removed none.
        if not better:
            return False
        if worse:
            previous = other
        else:
            links[previous, NEXT], links[other, NEXT] = links[other, NEXT], DOMINATED
        other = links[previous, NEXT]
    latest[node] = label
    return True


def _dot(direction: Floats, costs: Floats2, arc: int) -> float:
    total = 0.0
    for j in range(len(direction)):
        total += direction[j] * costs[arc, j]
    return total


def _push(heap: Floats2, size: int, key: float, tie: float, item: int) -> int:
    hole = size
    while hole:
        up = (hole - 1) >> 1
        if heap[up, 0] < key or (heap[up, 0] == key and heap[up, 1] <= tie):
            break
        heap[hole, 0], heap[hole, 1], heap[hole, 2] = heap[up, 0], heap[up, 1], heap[up, 2]
        hole = up
    heap[hole, 0], heap[hole, 1], heap[hole, 2] = key, tie, item
    return size + 1


def _pop(heap: Floats2, size: int) -> int:
    size -= 1
    key, tie, item = heap[size, 0], heap[size, 1], heap[size, 2]
    hole = 0
    while 2 * hole + 1 < size:
        down = 2 * hole + 1
        left, right = heap[down, 0], heap[down + 1, 0]  # Row `size` still holds the moving item.
        down += (right < left) | ((right == left) & (heap[down + 1, 1] < heap[down, 1]))
        if key < heap[down, 0] or (key == heap[down, 0] and tie <= heap[down, 1]):
            break
        heap[hole, 0], heap[hole, 1], heap[hole, 2] = heap[down, 0], heap[down, 1], heap[down, 2]
        hole = down
    heap[hole, 0], heap[hole, 1], heap[hole, 2] = key, tie, item
    return size
