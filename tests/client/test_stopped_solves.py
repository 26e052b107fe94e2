"""What a run takes from an undecided answer, and from the further solutions of any answer."""

import math
from dataclasses import replace

import pytest

from approximator.core.faults import ContractError
from approximator.core.ledger import Ledger
from approximator.core.space import Space
from gap_oracle import (
    Answer,
    Description,
    FingerprintKind,
    GapQuery,
    Objective,
    Outcome,
    RestrictQuery,
    Solution,
    wire,
)
from tests.client.clock import FakeClock, run_on

OBJECTIVES = Objective("a", "min", lower_bound=1), Objective("b", "min", lower_bound=1)
FREE = math.inf, math.inf
FIRST = RestrictQuery(FREE, (1.0, 0.0), time_budget=2.0)
STOPPED = Answer(0, Outcome.UNKNOWN, Solution((12.0, 30.0)), 10.0, "", (Solution((15.0, 20.0)),))


def recorded(query, answer):
    ledger = Ledger(Space(OBJECTIVES, 1))
    ledger.record(query, query, answer)
    return ledger


def test_an_undecided_answer_leaves_its_solutions_and_its_bound():
    ledger = recorded(FIRST, STOPPED)
    assert ledger.solutions.best((12, 30)) == (12, 30)
    assert ledger.solutions.best((15, 20)) == (15, 20)
    assert ledger.is_empty((9.9, math.inf))
    assert not ledger.is_empty((10.0, math.inf))


def test_the_bound_of_a_weighted_sum_counts_without_a_solution():
    ledger = recorded(replace(FIRST, weights=(1.0, 2.0)), Answer(0, Outcome.UNKNOWN, bound=50.0))
    known = ledger.half_spaces
    assert 49.999 < known.bounds[0] / known.weights[0][0] <= 50


def test_only_a_query_that_has_stalled_is_asked_again():
    plain = replace(FIRST, time_budget=0.0)
    assert recorded(plain, STOPPED).infer(plain).outcome is Outcome.UNKNOWN
    assert recorded(FIRST, STOPPED).infer(plain) is None


@pytest.mark.parametrize("values", [(0.5, 40.0), (math.nan, 3.0), (12.0,), (9.0, 40.0)])
def test_a_further_solution_is_checked_against_the_description_and_the_bound(values):
    with pytest.raises(ContractError):
        recorded(FIRST, replace(STOPPED, further_solutions=(Solution(values),)))


def test_budgets_and_further_solutions_cross_the_wire():
    gap = GapQuery((2.0, 2.0), (1.0, 1.0), time_budget=0.5)
    assert wire.decode_gap(wire.encode_gap([gap], {}, "")) == [gap]
    assert wire.decode_restrict(wire.encode_restrict([FIRST], {}, "")) == [FIRST]
    assert wire.decode_answer(wire.encode_answer(STOPPED, True)) == STOPPED


class Stalling:
    """Each solve takes its whole budget, or else outlasts the run."""

    def __init__(self, clock, kind):
        self.clock, self.budgets = clock, []
        self.description = Description(
            "stalls", OBJECTIVES, supports_restrict=True, fingerprint_kind=kind
        )

    def describe(self, parameters):
        return self.description

    def restrict(self, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            self.budgets.append(query.time_budget)
            self.clock.seconds += query.time_budget or 100
            if not cancellation.is_set():
                yield replace(STOPPED, index=index, bound=None)

    gap = restrict


def test_a_solve_that_meets_the_time_limit_still_gives_its_solutions():
    clock = FakeClock(tick=1e-6)
    result = run_on(clock, Stalling(clock, FingerprintKind.COMPLETE), time_limit=15)
    assert sorted(point.values for point in result.points) == [(12, 30), (15, 20)]
    assert "time limit of 15 s" in result.reason


def test_a_users_own_code_gets_no_budget_from_the_time_limit():
    clock = FakeClock(tick=1e-6)
    run_on(clock, oracle := Stalling(clock, FingerprintKind.STATED), time_limit=15)
    assert set(oracle.budgets) == {0}
