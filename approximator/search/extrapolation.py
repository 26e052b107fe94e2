"""Two objectives: linear extrapolation of the front, which tells a bisection where to start."""

from math import inf

from approximator.search.line import Bracket, Guess
from approximator.search.task import GapLimits, Task


class Extrapolation:
    """Predicts the next minimum of one sweep.

    A wrong guess costs calls, but cannot affect a proof.
    """

    def __init__(self, task: Task, precision: float) -> None:
        self._task = task
        self._finest = max(precision / 2, 1e-3)
        self._history: list[dict[int, float]] = []  # Positions on both axes.
        self._errors = [1.0, 1.0]

    def guess(self, axis: int, limits: GapLimits) -> Guess | None:
        """Predict the least value on `axis` within `limits`. Return None before two are known."""
        side = limits.refute[1 - axis]
        if len(self._history) < 2 or side == inf:
            return None
        old, new = self._history[max(0, len(self._history) - 3)], self._history[-1]
        run = new[1 - axis] - old[1 - axis]
        if not run:
            return None
        slope = (new[axis] - old[axis]) / run
        step = slope * (self._task.position(1 - axis, side) - new[1 - axis])
        return Guess(new[axis] + step, max(self._finest, self._errors[axis] * abs(step)))

    def learn(self, axis: int, limits: GapLimits, bracket: Bracket) -> None:
        """Record the outcome of a search, and how far off its guess was."""
        if bracket.best is None or bracket.bound == inf:
            return
        position = self._task.position
        found = (position(axis, bracket.bound) + position(axis, bracket.best[axis])) / 2
        if (guess := self.guess(axis, limits)) is not None:
            step = max(abs(guess.position - self._history[-1][axis]), self._finest)
            miss = min(1.0, abs(found - guess.position) / step)
            self._errors[axis] = (self._errors[axis] + miss) / 2
        side = min(limits.refute[1 - axis], bracket.best[1 - axis])
        self._history.append({axis: found, 1 - axis: position(1 - axis, side)})
