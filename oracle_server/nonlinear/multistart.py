"""Local solves from several starts: the known solutions next to the query, and random points."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gap_oracle import Cancellation
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Mask
from oracle_server.nonlinear.functions import Functions, Goal

# A local solver takes the goal, the start, the goal's known local optima, the cancellation, and
# whether the start is a known solution. It returns its iterates.
LocalSolver = Callable[[Goal, Floats, Sequence[Floats], Cancellation, bool], Iterable[Floats]]

# Each random start is the most promising of this many random points. Twice as many are drawn for a
# query at an end of the front or at a gap in it.
_DRAWS = 4
# A query that decides where the front ends gets this many times the usual random starts.
_THOROUGH = 4
# At an end or a gap, at most this many variables of the best solution are also tried at their
# bounds.
_MOST_AXES = 30
# After a random start that gains nothing, more queries skip their random start. The pause grows by
# this many queries per variable, because a start costs more with more variables.
_PAUSE_EACH = 1 / 4
# Solutions within this distance, in `Box.units`, are taken to lie on one connected piece of the
# front.
_NEAR = 0.1
# A gain counts if it exceeds the query's gap and this share of the score.
_LEAST_GAIN = 1e-6
# A solution that is within this share of a known one, and gains under this share of the gap, is
# dropped. Otherwise each solve would move a point a little, and the client would ask again.
_SAME_COSTS, _SAME_SCORE = 1e-4, 0.01
# A cap does not bind if the solution is this share of the objective's known range inside it.
# It has to exceed the margin that a local solve keeps from a cap that binds.
_CLEAR = 5e-3


@light_dataclass(eq=False)
class Point:
    """A solution and its costs."""

    x: Floats
    costs: Floats


class Multistart:
    """Searches for the best solution of each query, and keeps those that no other dominates.

    Args:
        solver: None only draws random points.
        starts: The random starts of every query. By default they are made while they pay.
    """

    def __init__(
        self, functions: Functions, solver: LocalSolver | None, seed: int, starts: int | None = None
    ) -> None:
        self._functions, self._solver, self._starts = functions, solver, starts
        self._random = np.random.default_rng(seed)
        self._known: list[Point] = []
        # Their costs, one in each row.
        self._costs = np.zeros((0, 1))
        self._reported: set[Point] = set()
        # How many queries should skip their random start, and how many have done so.
        self._pause, self._paused = 0.0, 0
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the lock, which cannot be pickled."""
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def search(self, goal: Goal, cancellation: Cancellation) -> Point | None:
        """The best solution that is known after the local solves."""
        with self._lock:
            ends: list[Floats] = []
            if not self._known and (start := self._functions.box.start) is not None:
                self._descend(goal, self._functions.box.inside(start), ends, cancellation)
            self._start_at_neighbours(goal, ends, cancellation)
            self._start_at_random(goal, ends, cancellation)
            return self.best(goal)

    def polish(self, goal: Goal, x: Floats, cancellation: Cancellation) -> Point | None:
        """The best solution that is known after a local solve from another solver's point."""
        with self._lock:
            self._descend(goal, self._functions.box.inside(x), [], cancellation)
            return self.best(goal)

    def best(self, goal: Goal) -> Point | None:
        """The known solution of least score within the goal's limits."""
        known, costs = self._table(goal)
        scores = np.where((costs <= goal.limits).all(axis=1), costs @ goal.weights, np.inf)
        return known[scores.argmin()] if np.isfinite(scores).any() else None

    def nearest(self, goal: Goal) -> Point | None:
        """A known solution next to the goal, within its limits or not."""
        with self._lock:
            return next(iter(self._neighbours(goal)), None)

    def unreported(self) -> list[Point]:
        """The known solutions that no earlier call has returned."""
        with self._lock:
            new = [each for each in self._known if each not in self._reported]
            self._reported = set(self._known)
            return new

    def _start_at_neighbours(
        self, goal: Goal, ends: list[Floats], cancellation: Cancellation
    ) -> None:
        """Run a local solve from each known solution next to the query.

        The second solve is skipped if the first ends near the second start, as on a smooth front.
        """
        neighbours = [each.x for each in self._neighbours(goal)]
        for start in neighbours:
            self._descend(goal, start, ends, cancellation)
            if ends and not self._is_at_gap(goal):
                units = np.maximum(self._functions.box.units(start), np.finfo(float).tiny)
                to_end, to_other = (np.abs(x - neighbours[-1]) / units for x in (ends[0], start))
                if to_end.max() < min(to_other.max(), _NEAR):
                    return

    def _start_at_random(self, goal: Goal, ends: list[Floats], cancellation: Cancellation) -> None:
        """Run local solves from random points, until `starts` in a row have gained nothing."""
        is_empty, caps = self.best(goal) is None, np.isfinite(goal.caps).sum()
        is_last = not self._known or bool(caps <= is_empty)
        is_end = is_last or self._is_at_gap(goal)
        usual = 1 if self._starts is None else self._starts
        starts = usual * (_THOROUGH if is_last else 1)
        failures, may_pause = 0, self._starts is None and not is_end
        for attempt in range(_THOROUGH * starts):
            if failures == starts or cancellation.is_set() or self._is_met(goal):
                return
            before, anywhere = self._score(goal), attempt % 2 == 1
            neighbours = self._neighbours(goal)
            points = [
                self._random_point(neighbours, anywhere=anywhere)
                for _ in range(_DRAWS * (1 + is_end))
            ]
            if is_end and not failures:
                points += self._along_axes(goal)
            start = self._most_promising(goal, points)
            if may_pause and self._paused + 1 <= self._pause and not self._has_gained(goal, before):
                self._paused += 1
                return
            if start is not None:
                self._descend(goal, start, ends, cancellation)
            has_gained = self._has_gained(goal, before)
            failures = 0 if has_gained else failures + 1
            if may_pause:
                longer = self._pause + _PAUSE_EACH * len(self._functions.box.lower)
                self._pause, self._paused = self._pause / 2 if has_gained else longer, 0

    def _along_axes(self, goal: Goal) -> list[Floats]:
        """The best solution with one variable on a bound, for each variable and each bound."""
        box, best = self._functions.box, self.best(goal) or self.nearest(goal)
        if best is None:
            return []
        axes = self._random.permutation(len(best.x))[:_MOST_AXES]
        moves = [(j, bound[j]) for j in axes for bound in (box.lower, box.upper)]
        places = np.arange(len(best.x))
        return [np.where(places == j, end, best.x) for j, end in moves if math.isfinite(end)]

    def _most_promising(self, goal: Goal, points: list[Floats]) -> Floats | None:
        """Evaluate the points, and return the new one that is closest to improving on the best."""
        old = [each.x.tobytes() for each in self._neighbours(goal)]
        new = (x for x in points if x.tobytes() not in old)
        if not (pairs := [(x, found) for x in new if (found := self._functions.evaluate(x))]):
            return None
        costs = np.array([found.costs for _, found in pairs])
        violations = np.array([found.violations for _, found in pairs])
        shares = violations / np.maximum(violations.max(axis=0), np.finfo(float).tiny)
        distances = self._distances(goal, costs) + shares.max(axis=1, initial=0)
        for x, _ in pairs:
            self._keep(goal, x)
        return pairs[int(distances.argmin())][0]

    def _random_point(self, neighbours: list[Point], *, anywhere: bool) -> Floats:
        """A point of the box, one between the neighbours, or a solution with some new values."""
        box, random = self._functions.box, self._random
        x = box.sample(random)
        if anywhere or not self._known:
            return x
        if len(neighbours) == 2 and random.random() < 0.25:
            first, second = (each.x for each in neighbours)
            return box.inside(first + random.random() * (second - first))
        parents = neighbours if random.random() < 0.5 else self._known
        # Optima often lie on bounds, which a uniform draw never meets.
        bound = np.where(random.random(len(x)) < 0.5, box.lower, box.upper)
        x = np.where(np.isfinite(bound) & (random.random(len(x)) < 0.25), bound, x)
        changed = random.permutation(len(x)) < random.geometric(0.5)
        return np.where(changed, x, parents[random.integers(len(parents))].x)

    def _neighbours(self, goal: Goal) -> list[Point]:
        """The best solution within the caps, and the nearest of those outside that score less."""
        (known, costs), best = self._table(goal), self.best(goal)
        neighbours = [best] if best else []
        if (better := np.flatnonzero(costs @ goal.weights < self._score(goal))).size:
            neighbours.append(known[better[self._distances(goal, costs)[better].argmin()]])
        return neighbours

    def _distances(self, goal: Goal, costs: Floats) -> Floats:
        """How far each row of costs is from improving on the best, relative to the known ranges."""
        spans = np.ptp(np.vstack([self._table(goal)[1], costs]), axis=0)
        spans = np.where(spans > 0, spans, 1.0)
        excess: Floats = ((costs - goal.caps) / spans).max(axis=1)
        if not goal.weights.any():
            return excess
        scores = costs @ goal.weights
        best = self._score(goal) if self.best(goal) else scores.max()
        return np.maximum(excess, (scores - best) / (spans @ goal.weights))

    def _descend(
        self, goal: Goal, start: Floats, ends: list[Floats], cancellation: Cancellation
    ) -> None:
        """One local solve. `ends` holds the solutions at which this query's earlier ones ended."""
        is_neighbour = any(start is each.x for each in self._neighbours(goal))
        self._keep(goal, start)
        if self._solver is None or cancellation.is_set() or self._is_met(goal):
            return
        iterates = list(self._solver(goal, start, ends, cancellation, is_neighbour))
        # An earlier iterate counts only if the later ones have left the feasible set.
        for x in reversed(iterates):
            if (costs := self._keep(goal, x)) is not None and (costs <= goal.limits).all():
                if x is iterates[-1]:
                    ends.append(x)
                return

    def _keep(self, goal: Goal, x: Floats) -> Floats | None:
        """The costs of `x` if it is a solution. It is stored unless a known one is as good."""
        if (costs := self._functions.feasible_costs(x)) is None:
            return None
        known = self._costs.reshape(-1, len(costs))
        if not ((known <= costs).all(axis=1) | _serves_as_well(goal, known, costs)).any():
            kept = np.flatnonzero((known < costs).any(axis=1))
            self._known = [*map(self._known.__getitem__, kept.tolist()), Point(x, costs)]
            self._costs = np.vstack([known[kept], costs])
        return costs

    def _table(self, goal: Goal) -> tuple[list[Point], Floats]:
        with self._lock:
            return self._known, self._costs.reshape(-1, len(goal.caps))

    def _score(self, goal: Goal) -> float:
        return float(best.costs @ goal.weights) if (best := self.best(goal)) else math.inf

    def _has_gained(self, goal: Goal, before: float) -> bool:
        score = self._score(goal)
        return before - score > max(goal.gap(score), _LEAST_GAIN * abs(score))

    def _is_at_gap(self, goal: Goal) -> bool:
        """Whether no cap binds the best solution, although one excludes a better solution."""
        if len(neighbours := self._neighbours(goal)) < 2:
            return False
        spans = np.ptp(self._table(goal)[1], axis=0)
        return bool((goal.caps - neighbours[0].costs > _CLEAR * spans).all())

    def _is_met(self, goal: Goal) -> bool:
        """Whether the goal takes any solution, and one is known."""
        return not goal.weights.any() and self.best(goal) is not None


def _serves_as_well(goal: Goal, known: Floats, costs: Floats) -> Mask:
    """Which rows of `known` are nearly these costs, and answer the goal as well as they do."""
    is_near = (known <= costs + _SAME_COSTS * np.abs(costs)).all(axis=1)
    if not (costs <= goal.limits).all():
        return np.asarray(is_near)
    score = float(costs @ goal.weights)
    is_good = known @ goal.weights <= score + _SAME_SCORE * goal.gap(score)
    return np.asarray(is_near & is_good & (known <= goal.limits).all(axis=1))
