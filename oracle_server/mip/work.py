"""The work of a solve, and each shortcut's record of what its work has gained.

Work is estimated from counts of pivots and nodes, so that quick runs repeat exactly on any machine.
Its unit is about a second of one core. The rates were fitted on the corpus benchmark.
"""

from oracle_server.model.program import Program
from oracle_server.solvers.base import SolverResult

# The work of one solver call and of checking its result: a fixed part, and a part for each entry of
# the matrix.
_LP_CALL, _LP_ENTRY = 7e-4, 6e-8
_MIP_CALL, _MIP_ENTRY = 1e-2, 5e-6
_PIVOT, _PIVOT_ENTRY = 1.5e-5, 3e-9
# Cuts, propagation and heuristics make branch and cut take this many times as long as its pivots.
_BRANCH_AND_CUT = 10
# The least share of a model's work that its presolved form is taken to need.
_LEAST_LEFT = 1 / 4
# A solve that takes more seconds than this is slow, and counts with its real time.
_SLOW_SECONDS = 1.0
# The weight of the latest query in an average. Those before it fade.
_LATEST = 1 / 4
# An outlier counts as at most this many times the average.
_LARGEST_OUTLIER = 1.5
# Where stalls are the rule, each multiplies the estimate of the solver's work by this factor.
_STALL_GROWTH = 2


def work_of(program: Program, result: SolverResult, seconds: float) -> float:
    """The work of one call of a solver, which took `seconds`."""
    if seconds > _SLOW_SECONDS:
        return seconds
    entries = len(program.matrix.values)
    pivots = result.iterations * (_PIVOT + _PIVOT_ENTRY * entries)
    if program.integer.any():
        # Presolve removes the fixed integers, and much of the model with them.
        left = max(float(program.free_integers.sum() / program.integer.sum()), _LEAST_LEFT)
        return _MIP_CALL + left * (_MIP_ENTRY * entries + _BRANCH_AND_CUT * pivots)
    return _LP_CALL + _LP_ENTRY * entries + pivots


class Average:
    """A moving average, which has the value `prior` until there is a measurement."""

    def __init__(self, prior: float) -> None:
        self.value, self._count = prior, 0

    def add(self, value: float) -> None:
        """Add a measurement."""
        self._count += 1
        self.value += (value - self.value) * max(1 / self._count, _LATEST)


class SolverWork(Average):
    """The solver's usual work on a query, from solves that have finished or stalled."""

    def __init__(self, prior: float) -> None:
        super().__init__(prior)
        self._last_finished = self._has_finished = self._has_stalled = False

    @property
    def always_stalls(self) -> bool:
        """Whether the solver has stalled on this model, and has never finished a solve."""
        return self._has_stalled and not self._has_finished

    def record(self, work: float, *, stalled: bool) -> None:
        """Record a solve. One that stalled would have needed more than its `work`.

        A stall that follows a finished solve is an outlier, and says little about the next solve.
        Any other shows that the solver is slower than estimated.
        """
        if not stalled:
            self.add(work)
        elif self._last_finished:
            self.add(min(work, _LARGEST_OUTLIER * self.value))
        else:
            self.value = _STALL_GROWTH * max(self.value, work)
        self._last_finished = not stalled
        self._has_finished |= not stalled
        self._has_stalled |= stalled


class Account:
    """How often a shortcut has succeeded on this model, and the work that it has taken."""

    def __init__(self) -> None:
        self._success, self._work = Average(0.0), Average(0.0)
        self._success.add(1 / 2)
        # The unused allowances, saved up until they pay for an attempt.
        self._saved = 0.0
        self.has_succeeded = False

    def allowance(self, solver_work: float) -> float:
        """The work that an attempt is worth: the solver's, times the chance of saving it."""
        return self._success.value * solver_work

    def is_due(self, solver_work: float) -> bool:
        """Save up one more allowance, and return whether that pays for a run of the heuristic.

        A heuristic that seldom succeeds therefore runs seldom. Its successes have already lowered
        `solver_work`, so the allowance is in effect weighted by the odds of success, not the rate.
        """
        self._saved += self.allowance(solver_work)
        return self._saved >= self._work.value * (1 - self._success.value)

    def record(self, work: float, *, succeeded: bool) -> None:
        """Record an attempt."""
        self.has_succeeded |= succeeded
        self._success.add(succeeded)
        self._work.add(work)
        self._saved = 0.0
