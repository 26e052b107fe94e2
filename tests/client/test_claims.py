"""What a run claims at its end: on size, when it is stopped, and when it is resumed."""

from dataclasses import replace

import numpy as np
import pytest

from approximator import approximate, verify
from approximator.core.certificates import restore
from approximator.core.ledger import Ledger
from approximator.core.space import Space
from approximator.core.stop import Stop
from approximator.core.tolerance import Tolerance
from approximator.proof import cover
from approximator.proof.boxes import Proof
from approximator.proof.size import SizeProof
from approximator.runs import selection
from approximator.search.task import Task
from gap_oracle import Objective
from tests.client import fronts, truth
from tests.client.clock import FakeClock
from tests.client.oracles import TEMPERS, ListOracle
from tests.convex.oracles import HullOracle, ball


@pytest.mark.parametrize("algorithm", ["auto", "sweep"])
@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("temper", TEMPERS)
def test_two_objectives_prove_their_size_to_within_the_slack(temper, restrict, algorithm):
    oracle = ListOracle(fronts.curve(500), temper=temper, restrict=restrict, concurrency=2)
    result = approximate(oracle, eps=0.03, slack=0.15, algorithm=algorithm)
    assert verify(result).smallest_at >= 0.85
    truth.check(result, oracle)


def test_a_stopped_run_is_complete_exactly_when_its_cover_is_proved():
    oracle = ListOracle(fronts.solutions("convex", 3, 1, count=150), restrict=True)
    calls = approximate(oracle, eps=0.1).calls.restrict
    statuses = set()
    for most in range(calls // 3, calls, 4):
        result = approximate(oracle, eps=0.1, max_calls=most)
        statuses.add((result.status, any("fewer points" in text for text in result.notices)))
        assert (result.status == "complete") == (truth.proved(result)[0]["relative"] <= 0.1)
        truth.check(result, oracle, size_bound=False)
    assert {("partial", False), ("complete", True)} <= statuses


def test_a_tolerance_that_is_all_but_proved_is_not_claimed():
    oracle = ListOracle(fronts.curve(200), restrict=True)
    earlier = approximate(oracle, eps=0.03)
    eps = 0.99 * truth.proved(earlier)[0]["relative"]
    assert approximate(oracle, eps=eps, resume=earlier, max_calls=0).status == "partial"


def test_a_proved_cover_survives_a_selection_that_runs_out_of_time():
    """The time runs out at each step of thinning the known solutions."""
    oracle = ListOracle(fronts.curve(200), restrict=True)
    ledger, tolerances = Ledger(Space(oracle.description.objectives)), (Tolerance(0.03, True),) * 2
    restore(ledger, approximate(oracle, eps=0.03), "a run")
    sizes = set()
    for readings in range(1, 40):
        stop = Stop(readings, FakeClock(tick=1))
        task = Task(ledger, oracle.description, tolerances, 0.05, stop=stop)
        points = selection.best_so_far(task, [])
        assert cover.prove(ledger, points, tolerances).level <= 1
        sizes.add(len(points))
    assert min(sizes) < max(sizes) == len(ledger.solutions)


def test_a_cover_by_points_does_not_answer_a_request_for_blends():
    oracle = HullOracle(ball(2, 30))
    points = approximate(oracle, eps=0.02)
    corners = approximate(oracle, eps=0.02, blend=True, resume=points)
    assert len(corners.points) < len(points.points)


def test_a_known_solution_that_is_not_covered_weakens_the_proof():
    points, known = np.array([[10.0, 10.0]]), np.array([[10.0, 10.0], [4.0, 12.0]])
    proof = cover.with_known(Proof(1.0, ()), points, known, (Tolerance(2.0, False),) * 2)
    assert (proof.level, proof.weakest) == (pytest.approx(3), (4, 12))


@pytest.mark.parametrize(("rounding", "apart"), [(0.0, True), (0.1, False)])
def test_witnesses_are_apart_by_more_than_the_rounding(rounding, apart):
    objective = Objective("x", "min", rounding=rounding)
    ledger = Ledger(Space([objective, replace(objective, name="y")]))
    proof = SizeProof(ledger.space, np.array([[1.1, 1.1]]), ledger.half_spaces)
    assert proof.all_apart(np.array([[0.0, 5], [5, 0]]), (Tolerance(1.0, False),) * 2) == apart
