"""The driver and the shared search, each on its own."""

import math

from approximator.core.ledger import Ledger
from approximator.core.space import Space
from approximator.core.tolerance import Tolerance
from approximator.search.line import Bisection, ideal_point
from approximator.search.task import Task
from gap_oracle import Answer, GapQuery, Outcome, Solution
from tests.client import fronts
from tests.client.clock import run_untimed
from tests.client.oracles import ListOracle


def test_each_worker_gets_many_requests_a_round():
    """So that a slow query holds up few others. Only a large front has such rounds."""
    oracle = ListOracle(fronts.solutions("convex", 3, 1, 1000), restrict=True, concurrency=4)
    calls = run_untimed(oracle, eps=0.05).calls
    assert calls.rpcs == calls.restrict + calls.gap > 4 * calls.rounds


def test_a_search_goes_on_between_two_values_that_share_a_position():
    tolerance, best = Tolerance(1.5, relative=False), 1.6
    bound = math.nextafter(best, 0)
    assert tolerance.position(bound, 0) == tolerance.position(best, 0)
    description = ListOracle([[best]], bounds="none").description
    ledger = Ledger(Space(description.objectives))
    for limit, answer in (
        (best, Answer(0, Outcome.FOUND, Solution((best,)))),
        (math.nextafter(bound, 0), Answer(0, Outcome.NONE)),
    ):
        query = GapQuery((limit,), (limit,))
        ledger.record(query, query, answer)
    steps = ideal_point(Task(ledger, description, (tolerance,), slack=0), Bisection(0, 0))
    assert next(steps) == [GapQuery((bound,), (bound,))]
