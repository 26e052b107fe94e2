"""A run ends by itself on a solver that finds points but never closes a bound."""

import math

from approximator import approximate
from gap_oracle import Answer, Outcome, Solution
from oracle_server import from_function


def test_the_run_is_partial_with_the_tolerance_that_the_bounds_prove():
    def restrict(limits, weights):
        """The front is x * y = 100 from x = 5 to 20, and each bound is 30% short."""
        least, most = max(5, 100 / limits[1] if limits[1] > 0 else math.inf), min(20, limits[0])
        if least > most:
            return Answer(0, Outcome.UNKNOWN, reason="it gave up")
        x = min(max(10 * math.sqrt(weights[1] / weights[0]) if weights[0] else most, least), most)
        bound = 0.7 * (weights[0] * x + weights[1] * 100 / x)
        return Answer(0, Outcome.UNKNOWN, Solution((x, 100 / x)), bound, "it gave up")

    oracle = from_function({"x": "min", "y": "min"}, restrict=restrict)
    result = approximate(oracle, eps=0.02, max_calls=2000)
    assert result.status == "partial" and "it gave up" in result.reason
    proved = result.objectives[0].proved["relative"]
    assert 0.02 < proved < 1
