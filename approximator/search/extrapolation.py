"""Where a two-objective front goes next, judging by where it has been."""

from math import inf

from approximator.search.line import Bracket, Guess
from approximator.search.task import GapLimits, Task


class Extrapolation:
    """Follows one walk along the front. It only chooses where to probe, so it may be wrong."""

    def __init__(self, task: Task, precision: float) -> None:
        self._task = task
        self._finest = max(precision / 2, 1e-3)
        self._trail: list[dict[int, float]] = []  # Positions on both axes.
        self._errors = [1.0, 1.0]

    def guess(self, axis: int, limits: GapLimits) -> Guess | None:
        side = limits.refute[1 - axis]
        if len(self._trail) < 2 or side == inf:
            return None
        old, new = self._trail[max(0, len(self._trail) - 3)], self._trail[-1]
        run = new[1 - axis] - old[1 - axis]
        if not run:
            return None
        slope = (new[axis] - old[axis]) / run
        stride = slope * (self._task.position(1 - axis, side) - new[1 - axis])
        return Guess(new[axis] + stride, max(self._finest, self._errors[axis] * abs(stride)))

    def learn(self, axis: int, limits: GapLimits, bracket: Bracket) -> None:
        if bracket.best is None or bracket.bound == inf:
            return
        position = self._task.position
        found = (position(axis, bracket.bound) + position(axis, bracket.best[axis])) / 2
        if (guess := self.guess(axis, limits)) is not None:
            stride = max(abs(guess.position - self._trail[-1][axis]), self._finest)
            miss = min(1.0, abs(found - guess.position) / stride)
            self._errors[axis] = (self._errors[axis] + miss) / 2
        side = min(limits.refute[1 - axis], bracket.best[1 - axis])
        self._trail.append({axis: found, 1 - axis: position(1 - axis, side)})
