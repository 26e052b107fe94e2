"""Lagrangian bounds for any number of objectives, by column generation.

The master problem asks whether a convex combination of the known solutions meets every limit of a
query, which is a matrix game. Its duals combine the limits into one direction. The best solution in
that direction either proves that no solution meets all limits, or becomes a new column.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from gap_oracle import Cancellation
from oracle_server.native.kernel import Floats, Floats2, Kernel
from oracle_server.native.query_state import QueryState

_MOST_ROUNDS = 100


class Optimum(Protocol):
    """A solution with the least `direction @ values`."""

    @property
    def direction(self) -> Floats:
        """The weights of the objectives."""

    @property
    def values(self) -> Floats:
        """The objective values."""


T = TypeVar("T", bound=Optimum)


@dataclass(frozen=True)
class LagrangianBound(Generic[T]):
    """A lower bound on the score, with the columns and the master's solution that gave it."""

    bound: float  # Infinite if no solution can improve on the incumbent within the limits.
    optima: list[T]  # In the order found, so the last is nearest to the best direction.
    combination: Floats  # The convex weight of each known point, then of each optimum.


def lagrangian_bound(
    state: QueryState,
    known: Sequence[Floats] | Floats2,
    optimise: Callable[[Floats], T],
    cancellation: Cancellation,
) -> LagrangianBound[T]:
    """Generate columns, starting from the `known` values, until the bound stops improving.

    `optimise` solves the pricing problem. It may round the direction, and should offer its solution
    to the state.
    """
    points = np.empty((len(known) + _MOST_ROUNDS, len(state.limits)))
    points[: len(known)] = known
    combination = np.zeros(len(points))
    optima: list[T] = []
    bound, score = -math.inf, math.nan
    for count in range(len(known), len(points)):
        if score != state.score:
            score = state.score
            matrix, caps = _scaled_rows(state)
        direction = solve_game(points[:count] @ matrix.T - caps, combination) @ matrix
        optimum = optimise(direction / direction.max())
        optima.append(optimum)
        points[count] = optimum.values
        heights = (points[: count + 1] @ optimum.direction).tolist()
        least = heights.pop()
        bound = max(bound, state.bound_from(optimum.direction, least))
        stalled = least >= min(heights) - 1e-12 * abs(least) and score == state.score
        if stalled or bound > state.cutoff or state.settled or cancellation.is_set():
            break
    return LagrangianBound(bound, optima, combination[: len(known) + len(optima)])


def _scaled_rows(state: QueryState) -> tuple[Floats2, Floats]:
    """Return the query's rows, scaled so that each cap is at distance 1 from the ideal point."""
    matrix, caps = state.rows()
    ideal, typical = state.cost_range.ideal, state.cost_range.costs.typical
    distance = np.maximum(caps - matrix @ ideal, 1e-3 * (matrix @ typical))
    return matrix / distance[:, None], caps / distance


@Kernel
def solve_game(excess: Floats2, combination: Floats) -> Floats:
    """Minimise the worst excess over convex combinations of points, and return the rows' duals.

    After adding 2 to every entry, the game becomes the linear program max sum(x) subject to
    excess.T @ x <= 1. The simplex method can start this at x = 0.
    """
    points, rows = excess.shape
    last = points + rows
    tableau = np.zeros((rows + 1, last + 1))
    basis = np.empty(rows, np.int64)
    for row in range(rows):
        for point in range(points):
            tableau[row, point] = min(max(excess[point, row], -1.0), 1e9) + 2.0
            tableau[rows, point] = -1.0
        tableau[row, points + row] = tableau[row, last] = 1.0
        basis[row] = points + row
    for _ in range(20 * rows + points):
        if not _pivot(tableau, basis):
            break
    for point in range(points):
        combination[point] = 0.0
    weights = np.empty(rows)
    largest = 0.0
    for row in range(rows):
        if basis[row] < points:
            combination[basis[row]] = tableau[row, last] / tableau[rows, last]
        weights[row] = max(0.0, tableau[rows, points + row])
        largest = max(largest, weights[row])
    if not 0.0 < largest < math.inf:  # Rounding lost the duals. Any weights give a valid bound.
        for row in range(rows):
            weights[row] = 1.0
    return weights


def _pivot(tableau: Floats2, basis: np.ndarray) -> bool:
    """Do one simplex pivot by Dantzig's rule. Return False if there is none."""
    rows, last = tableau.shape[0] - 1, tableau.shape[1] - 1
    entering, steepest = -1, -1e-13
    for column in range(last):
        if tableau[rows, column] < steepest:
            entering, steepest = column, tableau[rows, column]
    leaving, shortest = -1, math.inf
    for row in range(rows if entering >= 0 else 0):
        rate = tableau[row, entering]
        if rate > 1e-11 and tableau[row, last] / rate < shortest:
            leaving, shortest = row, tableau[row, last] / rate
    if leaving < 0:
        return False
    basis[leaving] = entering
    rate = tableau[leaving, entering]
    for column in range(last + 1):
        tableau[leaving, column] /= rate
    for row in range(rows + 1):
        factor = tableau[row, entering]
        for column in range(last + 1 if row != leaving else 0):
            tableau[row, column] -= factor * tableau[leaving, column]
    return True
