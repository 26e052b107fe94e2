"""A run ends by itself on a solver that finds points but never closes a bound."""

import math

import numpy as np
import pytest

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


@pytest.mark.parametrize("count", [2, 3])
def test_the_run_ends_after_few_undecided_queries(count):
    undecided = []

    def restrict(limits, weights):
        """The front is where values from 10 to 50 have the sum 60. Its bounds are 20% short."""
        room = np.minimum(limits, 50) - 10
        spare = 60 - 10 * count
        if room.min() < 0 or 10 * count + room.sum() < 0.8 * 60:
            return None
        undecided.append(limits)
        if room.sum() < spare:
            return Answer(0, Outcome.UNKNOWN, reason="it gave up")
        values = np.full(count, 10.0)
        for j in np.argsort(weights):
            values[j] += min(room[j], 60 - values.sum())
        bound = 0.8 * float(values @ weights)
        return Answer(0, Outcome.UNKNOWN, Solution(tuple(values.tolist())), bound, "it gave up")

    oracle = from_function(dict.fromkeys("xyz"[:count], "min"), restrict=restrict)
    result = approximate(oracle, eps=0.02)
    assert result.status == "partial" and "it gave up" in result.reason
    assert len(undecided) <= 60
    # The solver never rules out values that are 20% better than the front.
    assert 0.24 < result.objectives[0].proved["relative"] < 1
