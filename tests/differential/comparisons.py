"""Each comparison reaches one answer by two routes, and lets each route judge the other."""

import os
import random
import tempfile
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import oracle_server
from approximator import approximate, connect
from gap_oracle import InputError, ParetoError
from tests.differential.generator import ORDINARY, random_limit, random_model
from tests.differential.judge import cover_faults, false_claims, solutions_of
from tests.differential.truth import truth_of
from tests.differential.writing import write_lp

# Far more than any of these runs needs, so that one that goes astray ends as partial.
MOST_CALLS = 3000
SWITCHED_OFF = {"ORACLE_SERVER_SHORTCUTS": "none", "ORACLE_SERVER_REDUCTIONS": "none"}


@dataclass
class Verdict:
    """What one case found. `partial` has the reasons of the runs that did not finish."""

    subject: str
    faults: list = field(default_factory=list)
    partial: list = field(default_factory=list)


class Case:
    """One seeded model and request. Each run is judged by the enumeration, where there is one."""

    def __init__(self, seed, family=None):
        self.model, self.family = random_model(seed, family)
        self.draw = random.Random(-seed)
        self.truth = truth_of(self.model)
        self.request = self._random_request()
        self.verdict = Verdict(self.family.__name__)

    def run(self, solver="auto", model=None, request=None, route=nullcontext):
        """The result, or None after an error. `route` gives the way to the loaded oracle."""
        truth = self.truth if model is None else truth_of(model)
        model, request = model or self.model, request or self.request
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "model.lp")
                objectives = write_lp(model, path, self.draw, plain=self.family not in ORDINARY)
                oracle = oracle_server.load(path, objectives=objectives, solver=solver, workers=0)
                with route(oracle.with_concurrency(1)) as reached:
                    result = approximate(reached, max_calls=MOST_CALLS, **request)
        except ParetoError as error:
            unbounded = isinstance(error, InputError) and "is unbounded" in str(error)
            if not (unbounded and truth.is_unbounded):
                self.verdict.faults.append(f"{solver}: {error}")
            return None
        self.verdict.faults += [f"{solver}: {each}" for each in false_claims(model, result, truth)]
        if result.status == "partial":
            self.verdict.partial.append(f"{solver}: {result.reason}")
        return result

    def refute(self, result, model, other, other_model, factors=(1, 1)):
        """Check the claims of `result` against the points of `other`."""
        if result is not None and other is not None:
            solutions = solutions_of(other_model, other, factors)
            faults = cover_faults(model, result, solutions)
            self.verdict.faults += [f"by the other route's points: {each}" for each in faults]

    def refute_each_other(self, first, second):
        self.refute(first, self.model, second, self.model)
        self.refute(second, self.model, first, self.model)

    def _random_request(self):
        draw = self.draw
        choices = [{}, {}, {}, {"algorithm": "sweep"}, {"polish": True}, {"points": 3}]
        choices += [{"blend": True}] * 3 * self.model.is_convex
        request = {"eps": draw.choice([0.05, 0.2, 0.5, 0.5]), **draw.choice(choices)}
        known = self.truth.solutions
        if (
            self.family in ORDINARY
            and known
            and not self.truth.is_unbounded
            and draw.random() < 0.3
        ):
            k = draw.randint(0, 1)
            sign, limit = self.model.signs[k], random_limit([each[k] for each in known], draw)
            near_best = f"best{sign * draw.choice([5, 30]):+}%"
            side = draw.choice([repr(sign * limit), repr(sign * limit), near_best])
            request["where"] = f"f{k} {'<=' if sign > 0 else '>='} {side}"
        return request


def solvers_for(model, family):
    """The solvers that take the model."""
    solvers = ["scip", "gurobi"] + ["cplex"] * model.convex_objectives
    solvers += ["highs"] * model.is_linear
    if family in ORDINARY:
        solvers += ["clarabel"] * model.is_convex
        solvers += ["cpsat"] * (model.is_linear and not model.continuous)
    return solvers


def enumeration(case):
    """Our result against enumeration in exact arithmetic."""
    case.run()


def reductions(case):
    """Reductions and shortcuts on, against off."""
    first = case.run()
    with mock.patch.dict(os.environ, SWITCHED_OFF):
        case.refute_each_other(first, case.run())


def solvers(case):
    """One solver against another."""
    names = case.draw.sample(solvers_for(case.model, case.family), 2)
    case.refute_each_other(*map(case.run, names))


def units(case):
    """A model against the same one in other units, with its rows and columns permuted."""
    if case.family not in ORDINARY:  # Other units could pass the largest coefficient allowed.
        case.refute_each_other(case.run(), case.run())
        return
    model, factors = case.model.in_other_units(case.draw)
    request = {key: value for key, value in case.request.items() if key != "where"}
    first, second = case.run(request=request), case.run(model=model, request=request)
    case.refute(first, case.model, second, model, [1 / factor for factor in factors])
    case.refute(second, model, first, case.model, factors)


def cache(case):
    """A server whose cache holds the answers of other runs, against no cache."""

    @contextmanager
    def through_a_used_cache(oracle):
        with oracle_server.serve(oracle) as server, connect(server.address) as remote:
            for request in {"eps": 0.3, "slack": 0.4}, {"eps": 0.1, "algorithm": "cover"}:
                with suppress(InputError):  # The model may be unbounded.
                    approximate(remote, max_calls=60, **request)
            yield remote

    case.refute_each_other(case.run(route=through_a_used_cache), case.run())


COMPARISONS = {each.__name__: each for each in (enumeration, reductions, solvers, units, cache)}


def compare(name, seed, family=None):
    """The verdict of one comparison on the model of a seed."""
    case = Case(seed, family)
    COMPARISONS[name](case)
    return case.verdict
