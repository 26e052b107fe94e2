"""Runs on a simulated clock, so that slow solves and outages take no real time."""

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


def run_on(clock, oracle, **options):
    """As `approximate`, on `clock`."""
    return run_until(Stop(options.get("time_limit"), clock), oracle, **options)


def run_until(stop, oracle, eps=0.01, progress=None, out=(), **options):
    """As `approximate`, with the clock and the time limit of `stop`."""
    request = Request(Tolerance(eps, relative=True), **options)
    return run(lambda: oracle, request, stop, Outputs(out), progress=progress)
