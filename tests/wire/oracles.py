"""Oracles on the known front, whose pace a test controls."""

import math
import threading

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    Objective,
    Outcome,
    Solution,
)
from tests.wire import front
from tests.wire.processes import PATIENCE

OBJECTIVES = Objective("cost", "min"), Objective("time", "min")
ANY = GapQuery((math.inf, math.inf), (math.inf, math.inf))
NOTHING = GapQuery((1, 1), (1, 1))
# A solve of this one lasts until `release` is set or its call is cancelled.
SLOW = GapQuery((9999, 9999), (9999, 9999))


class Listed:
    """The Oracle protocol alone, with none of the server's own base classes."""

    def __init__(self, heeds_cancellation=True, **described):
        usual = {"name": "front", "objectives": OBJECTIVES, "fingerprint": "f1"}
        usual |= {"supports_restrict": True, "supports_zero_slack": True}
        self.description = Description(**usual | described)
        self.release = threading.Event()
        self.heeds_cancellation = heeds_cancellation
        self.seen, self.held, self.cancelled = [], [], []

    def describe(self, parameters):
        return self.description

    def gap(self, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            self.seen.append(query)
            if query.accept == SLOW.accept and not self._hold(cancellation):
                return
            solutions = front.within(query.accept)
            if solutions:
                yield Answer(index, Outcome.FOUND, Solution(solutions[0], dict(parameters)))
            else:
                yield Answer(index, Outcome.NONE)

    def restrict(self, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            self.seen.append(query)
            if point := front.best(query.limits, query.weights):
                bound = front.score(point, query.weights)
                yield Answer(index, Outcome.FOUND, Solution(point), bound)
            else:
                yield Answer(index, Outcome.NONE)

    def _hold(self, cancellation):
        self.held.append(cancellation)
        patience = Cancellation(PATIENCE)
        while not (self.release.wait(0.005) or patience.is_set()):
            if self.heeds_cancellation and cancellation.is_set():
                self.cancelled.append(cancellation)
                return False
        return True


def ask(oracle, *queries, parameters=None):
    """The answers to one batch, in the order of its queries."""
    method = oracle.gap if not queries or isinstance(queries[0], GapQuery) else oracle.restrict
    answers = method(queries, parameters or {}, Cancellation(PATIENCE))
    return sorted(answers, key=lambda answer: answer.index)


def outcomes(oracle, *queries):
    return [answer.outcome for answer in ask(oracle, *queries)]
