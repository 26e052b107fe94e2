"""Runs on a simulated clock, so that slow solves and outages take no real time."""

from dataclasses import replace

from approximator.core.clock import Clock
from approximator.core.stop import Stop
from approximator.core.tolerance import Tolerance
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.run import run


class FakeClock(Clock):
    """Moves only when a test or a pause adds to `seconds`, and by `tick` at each reading."""

    def __init__(self, tick=0.0):
        self.seconds, self.tick = 0.0, tick

    def now(self):
        self.seconds += self.tick
        return self.seconds

    def sleep(self, seconds, cancellation):
        self.seconds += seconds
        return cancellation.is_set()


class _Untimed:
    """An oracle that is given no time budgets, because it would keep them on the real clock."""

    def __init__(self, oracle):
        self._oracle = oracle

    def __getattr__(self, name):
        return getattr(self._oracle, name)

    def gap(self, queries, *rest):
        return self._answers(self._oracle.gap, queries, rest)

    def restrict(self, queries, *rest):
        return self._answers(self._oracle.restrict, queries, rest)

    def _answers(self, method, queries, rest):
        for answer in method([replace(query, time_budget=0.0) for query in queries], *rest):
            yield replace(answer, saved_seconds=0.0)


def run_untimed(oracle, **options):
    """As `approximate`, as if solves took no time. Its calls and points do not depend on load."""
    return run_on(FakeClock(), _Untimed(oracle), **options)


def run_on(clock, oracle, **options):
    """As `approximate`, on `clock`."""
    return run_until(Stop(options.get("time_limit"), clock), oracle, **options)


def run_until(stop, oracle, eps=0.01, progress=None, out=(), within=(), **options):
    """As `approximate`, with the clock and the time limit of `stop`."""
    named = {name: Tolerance(amount, relative=False) for name, amount in dict(within).items()}
    request = Request(Tolerance(eps, relative=True), named, **options)
    return run(lambda: oracle, request, stop, Outputs(out), progress=progress)
