"""Chooses the algorithm for a linear program, and the earlier basis to start from.

The number of pivots grows with the distance along the front. So the simplex method takes the short
steps, from the nearest basis, and the interior-point method, which needs no basis, takes the long
ones. The solve times so far decide which steps count as short.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from gap_oracle import Cancellation
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.mip.context import Context
from oracle_server.mip.history import History
from oracle_server.mip.linear import LpResult, solve_lp
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats
from oracle_server.solvers.base import Method

# The simplex method's estimated reach is multiplied by this, because one long step takes fewer
# pivots than the short steps that add up to it.
_STRIDE = 1.5
# The estimated size of a solution is multiplied by this, because an underestimate does more harm
# than an overestimate.
_SIZE_MARGIN = 48.0
# A simplex run is abandoned after this many times the duration of an interior-point solve.
_PATIENCE = 2.0
# Moving a cap by 1% changes the solution about as much as moving a weight by 5%, which is a
# distance of about 0.03.
_CAP_DISTANCE = 3.0
# This is added to each objective's share of the cost, because the pivots of a step grow with the
# change in a small share, and not with its ratio.
_BASE_SHARE = 0.25
# The distance from one end of a front to another.
_END_TO_END = 2 * math.log1p(1 / _BASE_SHARE)
# An objective below this share of its largest value is at 0, which says nothing about its size.
_NEAR_ZERO = 1e-6


@light_dataclass(eq=False)
class _Solved:
    weights: Floats
    caps: Floats
    # The size of each objective at the solution, its constant left out.
    sizes: Floats
    # The largest absolute value of a variable.
    largest: float
    basis: Any


class _EarlierSolves:
    def __init__(self, history: History) -> None:
        self.solved: deque[_Solved] = deque(maxlen=min(8 * history.capacity, 256))
        self.interior_seconds, self._usual_reach = math.inf, history.strategy.usual_reach
        self.simplex_seconds = self.simplex_distance = 0.0

    def reach(self, rows: int) -> float:
        """The distance that the simplex method covers in the time of one interior-point solve."""
        if self.interior_seconds == math.inf:
            return 0.0
        seconds = self.simplex_seconds + self.interior_seconds
        distance = self.simplex_distance + self._usual_reach / max(rows, 1)
        return _STRIDE * distance * self.interior_seconds / seconds


def solve_by_the_quickest_method(context: Context) -> Iterator[LpResult]:
    """Solve the subproblem. Further results follow only while the query stays undecided."""
    earlier, subproblem = context.history.record(_EarlierSolves), context.subproblem
    rows, strategy = len(subproblem.program.row_lower), context.history.strategy
    solved = list(earlier.solved.copy())
    scales = _scales(solved)
    distances = {each: _distance(subproblem, each, scales) for each in solved}
    nearest = sorted((e for e in distances if distances[e] < math.inf), key=distances.__getitem__)
    start, reach = next((each for each in nearest if each.basis), None), earlier.reach(rows)
    # A penalty slows the interior-point method, and spoils its duals.
    if rows < (
        strategy.costly_crossover_rows if context.model.ill_scaled else strategy.interior_rows
    ):
        result = _solve(context, _simplex_from(subproblem, start), basis=start and start.basis)
        yield from _then_refactorised(context, result)
        return
    if start and distances[start] <= reach:
        yield from _warm(context, start, distances[start])
    size = _SIZE_MARGIN * math.sqrt(math.prod(each.largest for each in (nearest * 2)[:2]))
    # A crossover pays only if short steps follow. That is likely after the first solve, and after a
    # short step.
    if rows >= strategy.costly_crossover_rows and nearest and distances[nearest[0]] > reach:
        # With far too small a size the solve stalls, but its point shows the right size.
        for _ in range(2):
            yield (result := _cold(context, Method.INTERIOR_POINT, size))
            if _largest(result) <= size:
                break
            size = _SIZE_MARGIN * _largest(result)
    yield _cold(context, Method.CROSSOVER, size)


def _largest(result: LpResult) -> float:
    return 1.0 if result.x is None else float(np.abs(result.x).max(initial=1))


def _warm(context: Context, start: _Solved, distance: float) -> Iterator[LpResult]:
    earlier, clock = context.history.record(_EarlierSolves), context.history.strategy.clock
    began = clock()
    patience = Cancellation(_PATIENCE * earlier.interior_seconds, context.cancellation)
    method = _simplex_from(context.subproblem, start)
    result = _solve(context, method, basis=start.basis, cancellation=patience)
    earlier.simplex_seconds += clock() - began
    earlier.simplex_distance += distance * (result.x is not None)
    yield from _then_refactorised(context, result)


def _then_refactorised(context: Context, result: LpResult) -> Iterator[LpResult]:
    """Yield the result, and then a re-solve from its basis without the errors of many pivots."""
    yield result
    if result.basis:
        yield solve_lp(context, context.subproblem.program, basis=result.basis, strict=True)


def _cold(context: Context, method: Method, size: float) -> LpResult:
    earlier, clock = context.history.record(_EarlierSolves), context.history.strategy.clock
    began = clock()
    result = _solve(context, method, size=size)
    took, before = clock() - began, earlier.interior_seconds
    # A stalled solve says little about the next one, so the estimate grows slowly.
    earlier.interior_seconds = min(
        took if before == math.inf else (before + took) / 2, 1.5 * before
    )
    return result


def _solve(context: Context, method: Method, **controls: Any) -> LpResult:
    subproblem = context.subproblem
    result = solve_lp(context, subproblem.program, method=method, **controls)
    if (x := result.x) is not None:
        sizes, largest = np.abs(context.model.activities(x)), _largest(result)
        solved = _Solved(subproblem.weights, subproblem.caps, sizes, largest, result.basis)
        context.history.record(_EarlierSolves).solved.appendleft(solved)
    return result


def _simplex_from(subproblem: Subproblem, start: _Solved | None) -> Method:
    """Choose primal simplex if only the costs changed, and dual simplex if the caps did.

    New costs leave a basis primal feasible, and new caps leave it dual feasible.
    """
    if start is None:
        return Method.ANY
    same_caps = np.array_equal(start.caps, subproblem.caps)
    return Method.PRIMAL_SIMPLEX if same_caps else Method.DUAL_SIMPLEX


def _scales(solved: list[_Solved]) -> Floats | float:
    """The usual size of each objective, preferably from solves in which it had a weight."""
    if not solved:
        return 1.0
    sizes, weights = np.array([[each.sizes, each.weights] for each in solved]).transpose(1, 0, 2)
    weighted, largest = (sizes * (weights > 0)).max(axis=0), sizes.max(axis=0)
    usual: Floats = np.where(weighted > _NEAR_ZERO * largest, weighted, largest)
    return usual


def _distance(subproblem: Subproblem, solved: _Solved, scales: Floats | float) -> float:
    """Return how far the subproblem is from an earlier one, in its weights and caps.

    The distance is infinite if they cap different objectives, because their rows then differ.
    """
    capped = np.isfinite(subproblem.caps)
    if (capped != np.isfinite(solved.caps)).any():
        return math.inf
    ours, theirs = subproblem.caps[capped], solved.caps[capped]
    moves = np.abs(ours - theirs) / (1 + np.maximum(np.abs(ours), np.abs(theirs)))
    return _turn(subproblem.weights, solved, scales) + _CAP_DISTANCE * float(moves.sum())


def _turn(weights: Floats, solved: _Solved, scales: Floats | float) -> float:
    # Very many solutions reach a cost of 0, so the one that was found is near no other optimum.
    if solved.weights @ solved.sizes < _NEAR_ZERO and not np.array_equal(weights, solved.weights):
        return _END_TO_END
    return float(np.ptp(_log_shares(weights * scales) - _log_shares(solved.weights * scales)))


def _log_shares(parts: Floats) -> Floats:
    logs: Floats = np.log(parts / (parts.sum() or 1.0) + _BASE_SHARE)
    return logs
