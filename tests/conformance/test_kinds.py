"""One suite for every kind in KINDS. A kind joins it through `kinds/<kind>.py`.

To try one kind on more instances: CONFORMANCE_SEEDS=100 pytest tests/conformance -k KIND
"""

import importlib
import json
import math
import os
import pickle
import subprocess
import sys
from contextlib import contextmanager

import cloudpickle
import moocore
import numpy as np
import pytest

import approximator
import oracle_server
from gap_oracle import Cancellation, GapQuery, Outcome, RestrictQuery
from oracle_server.problems import KINDS
from tests.conformance.queries import Queries
from tests.conformance.truth import SOLVER_NOISE, SUMMATION_NOISE, Truth, check_declaration
from tests.plugins.checking import check_oracle
from tests.plugins.covering import assert_covers

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "8")))

pytestmark = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))  # The python kind adds its file's folder.


class Case:
    def __init__(self, kind, seed, folder):
        try:
            module = importlib.import_module(f"tests.conformance.kinds.{kind}")
        except ModuleNotFoundError as error:
            pytest.fail(f"a kind needs tests/conformance/kinds/{kind}.py: {error}", pytrace=False)
        folder.mkdir(exist_ok=True)
        self.seed = seed
        self.instance = instance = module.make(seed, folder)
        self.options = {
            "kind": instance.kind,
            "objectives": instance.objectives and dict(instance.objectives),
            "limits": instance.limits and dict(instance.limits),
        }
        self.oracle = oracle_server.load(*instance.paths, **self.options)
        self.description = self.oracle.describe(instance.parameters)
        self.truth = Truth(instance, self.description.objectives)

    @contextmanager
    def reached(self, transport):
        if transport == "in process":
            yield self.oracle
            return
        with (
            oracle_server.serve(self.oracle, workers=2) as server,
            approximator.connect(server.address) as remote,
        ):
            yield remote

    def solutions_for(self, oracle, queries):
        """Ask a batch of one type, judge every answer, and return the solutions."""
        method = oracle.gap if isinstance(queries[0], GapQuery) else oracle.restrict
        answers = list(method(queries, self.instance.parameters, Cancellation()))
        assert sorted(answer.index for answer in answers) == list(range(len(queries)))
        for answer in answers:
            try:
                self.truth.check(queries[answer.index], answer)
            except AssertionError as error:
                error.add_note(f"{queries[answer.index]}\n{answer}")
                raise
        return [answer.solution for answer in answers if answer.solution]

    def queries(self):
        """Around the front and a few dominated solutions; where those are endless, its ends."""
        signs, values = self.truth.signs, self.truth.values
        if values is not None:
            front = moocore.filter_dominated(values) if min(values.shape) > 1 else values
            anchors = (np.vstack([front, values[:3]]) * signs).tolist()
        else:
            free = tuple((math.inf * signs).tolist())
            ends = [RestrictQuery(free, tuple(w), 1e-3, 1e-3) for w in np.eye(len(signs)).tolist()]
            anchors = [solution.values for solution in self.solutions_for(self.oracle, ends)]
        return Queries(self.description, anchors, self.seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_answers_agree_with_brute_force(kind, seed, tmp_path):
    case = Case(kind, seed, tmp_path)
    for values in case.instance.solutions or ():
        for objective, value in zip(case.description.objectives, values):
            check_declaration(objective, value)
    queries, restricts = case.queries(), case.description.supports_restrict
    for transport in "in process", "over the wire":
        with case.reached(transport) as oracle:
            found = case.solutions_for(oracle, queries.gap(12))
            if restricts:
                found += case.solutions_for(oracle, queries.restrict(12))

            # Whatever its rounding, an oracle must find a solution on limits that it reported.
            own = [np.multiply(solution.values, case.truth.signs) for solution in found[::6]]
            for ask in (queries.gap_at, queries.restrict_at)[: 1 + restricts] if own else ():
                batch = [ask(corner) for corner in own]
                assert len(case.solutions_for(oracle, batch)) == len(batch), batch
            for solution in found:
                text = json.dumps(solution.detail, allow_nan=False)
                assert solution.detail and json.loads(text) == solution.detail


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_limits_of_any_magnitude(kind, seed, tmp_path):
    case = Case(kind, seed, tmp_path)
    queries = case.queries()
    case.solutions_for(case.oracle, [queries.gap_at(corner) for corner in queries.extreme()])
    if case.description.supports_restrict:
        case.solutions_for(case.oracle, [queries.restrict_at(c) for c in queries.extreme()])


def test_a_problem_that_has_been_used_can_be_sent_to_a_worker(kind, tmp_path, caplog):
    case = Case(kind, 1, tmp_path)
    problem = oracle_server.load(*case.instance.paths, **case.options, workers=0)
    description = problem.describe(case.instance.parameters)
    queries = case.queries().gap(4)
    case.solutions_for(problem, queries)
    copy = pickle.loads(cloudpickle.dumps(problem))
    assert copy.describe(case.instance.parameters) == description
    case.solutions_for(copy, queries)
    case.solutions_for(case.oracle, queries)
    assert "cannot be sent" not in caplog.text


@pytest.mark.parametrize("seed", SEEDS[1::5])
def test_check_oracle_passes(kind, seed, tmp_path):
    case = Case(kind, seed, tmp_path)
    with oracle_server.serve(case.oracle) as server:
        code, output = check_oracle(server.address, parameters=case.instance.parameters)
    assert code == 0, output


@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_covers_every_solution(kind, seed, tmp_path):
    case = Case(kind, seed, tmp_path)
    solutions, noise = case.instance.solutions, SUMMATION_NOISE
    count = len(case.description.objectives)
    eps = 0.02 if count <= 2 else 0.2 if count == 3 or solutions is not None else 1.0
    if solutions is None:  # They are endless, so take some that the instance vouches for.
        sampled = case.solutions_for(case.oracle, case.queries().restrict(30))
        solutions, noise = [solution.values for solution in sampled], SOLVER_NOISE
    with case.reached("over the wire" if seed // 4 % 2 else "in process") as oracle:
        result = approximator.approximate(oracle, eps=eps, parameters=case.instance.parameters)
    if not solutions:
        assert result.status == "infeasible"
        return
    assert_covers(result, solutions, noise)
    for point in result.points:
        case.truth.check_solution(point)


def test_a_cancelled_call_says_nothing_false(kind, tmp_path):
    case = Case(kind, 1, tmp_path)
    queries, cancellation = case.queries().gap(6), Cancellation()
    answers = case.oracle.gap(queries, case.instance.parameters, cancellation)
    first = next(answers)
    cancellation.set()
    for answer in first, *answers:
        if answer.outcome is not Outcome.UNKNOWN:
            case.truth.check(queries[answer.index], answer)
    case.solutions_for(case.oracle, queries)  # And it leaves the oracle fit for the next call.


def test_instances_differ_and_have_one_to_four_objectives(kind, tmp_path):
    described = [Case(kind, seed, tmp_path / str(seed)).description for seed in range(8)]
    assert {len(description.objectives) for description in described} >= {1, 2, 3, 4}
    assert len({description.fingerprint for description in described} - {""}) == len(described)


def test_the_fingerprint_is_the_same_in_another_folder_and_process(kind, tmp_path):
    here, there = Case(kind, 2, tmp_path / "here"), Case(kind, 2, tmp_path / "there")
    paths = [str(path) for path in there.instance.paths]
    program = (
        f"import oracle_server; oracle = oracle_server.load(*{paths}, **{there.options});"
        f"print(oracle.describe({dict(there.instance.parameters)}).fingerprint)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.strip() == here.description.fingerprint
    with here.reached("over the wire") as oracle:
        remote = oracle.describe(here.instance.parameters)
    assert (remote.fingerprint, remote.objectives) == (printed.strip(), here.description.objectives)
