"""Solvers that do not solve exactly, as a client that knows no new field sees them."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from approximator import approximate
from approximator.check.findings import Rule
from gap_oracle import InputError, OracleError
from gap_oracle.v1 import oracle_pb2 as pb
from gap_oracle.v1.oracle_pb2_grpc import OracleServiceStub
from oracle_server import from_function, load
from tests.client.inexact_solvers import (
    Instance,
    approximate_solver,
    exact_solver,
    heuristic_solver,
    instance,
)
from tests.plugins.checking import check_oracle

TWO = {"x": "min", "y": "min"}


def answers(responses):
    return sorted((a for each in responses for a in each.answers), key=lambda a: a.index)


def exchanges(stub, problem, restricts):
    """Queries of every width near the solutions, with their limits minimised, and the answers."""
    draw, count = np.random.default_rng(0), 150
    near = problem.costs[draw.integers(len(problem.costs), size=count)]
    corners = near + np.abs(near) * draw.choice([-0.2, -0.02, 0, 0.02, 1], size=near.shape)
    corners[0], corners[1, 0] = math.inf, -math.inf
    finite = np.nan_to_num(corners, posinf=0, neginf=0)
    accepts = corners + np.abs(finite) * draw.choice([0, 0.01, 0.031], size=(count, 1))
    gaps = [
        pb.GapQuery(accept=accept * problem.signs, refute=refute * problem.signs)
        for accept, refute in zip(accepts, corners)
    ]
    yield from zip(corners, gaps, answers(stub.Gap(pb.GapRequest(queries=gaps))), strict=True)
    if restricts:
        queries = [
            pb.RestrictQuery(
                limits=corner * problem.signs,
                weights=draw.choice([(1, 0), (0, 2), (1, 1)]),
                relative_gap=draw.choice([0, 0.01, 0.03]),
            )
            for corner in corners
        ]
        given = answers(stub.Restrict(pb.RestrictRequest(queries=queries)))
        yield from zip(corners, queries, given, strict=True)


@pytest.mark.parametrize("kind", ["restrict", "gap"])
@pytest.mark.parametrize("shape", ["positive", "maximised", "all maximised", "zeros"])
def test_every_claim_under_a_guarantee_is_true(shape, kind, serve, dial):
    problem, outcomes = instance(0, shape=shape), set()
    oracle = approximate_solver(problem, 0.03, kind, takes_mixed_signs=True)
    stub = OracleServiceStub(dial(serve(oracle).address))
    assert stub.Describe(pb.DescribeRequest()).guarantee == 0.03
    for corner, query, answer in exchanges(stub, problem, kind == "restrict"):
        inside = problem.costs[(problem.costs <= corner).all(axis=1)]
        outcomes.add(answer.outcome)
        if answer.outcome == pb.OUTCOME_NONE:
            assert not len(inside)
        elif answer.outcome == pb.OUTCOME_UNKNOWN:
            assert answer.HasField("solution") and not answer.HasField("bound")
        elif isinstance(query, pb.RestrictQuery):
            score = np.dot(query.weights, answer.solution.values * problem.signs)
            assert score - (query.relative_gap + 1e-9) * abs(score) <= answer.bound
            assert answer.bound <= (inside @ query.weights).min()
    assert outcomes == {pb.OUTCOME_FOUND, pb.OUTCOME_NONE, pb.OUTCOME_UNKNOWN}


@pytest.mark.parametrize(
    ("returned", "weights", "bound"),
    [
        ((103, 5), (1, 0), 100),
        ((-100, 5), (1, 0), -103),
        ((0, 5), (1, 0), 0),
        ((-100, 5), (1, 1), None),
        ((0, 5), (1, 1), None),  # The first objective may be negative elsewhere.
        (((103, 5), {}, 102), (1, 0), 102),
        (((103, 5), {}, 50), (1, 0), 100),
    ],
)
def test_the_bound_that_a_guarantee_gives(returned, weights, bound, serve, dial):
    oracle = from_function(TWO, restrict=lambda limits, weights: returned, guarantee=0.03)
    query = pb.RestrictQuery(limits=[math.inf] * 2, weights=weights, relative_gap=0.5)
    stub = OracleServiceStub(dial(serve(oracle).address))
    (answer,) = answers(stub.Restrict(pb.RestrictRequest(queries=[query])))
    assert answer.outcome == (pb.OUTCOME_UNKNOWN if bound is None else pb.OUTCOME_FOUND)
    assert (answer.bound if answer.HasField("bound") else None) == pytest.approx(bound)


def test_a_heuristic_claims_nothing(serve, dial):
    problem = instance(0, shape="maximised")
    stub = OracleServiceStub(dial(serve(heuristic_solver(problem, 0, sees=0.3)).address))
    assert stub.Describe(pb.DescribeRequest()).heuristic
    given = [answer for _, _, answer in exchanges(stub, problem, restricts=True)]
    assert {(a.outcome, a.HasField("bound")) for a in given} == {(pb.OUTCOME_UNKNOWN, False)}
    assert any(answer.HasField("solution") for answer in given)


def test_replicas_share_a_fingerprint_but_must_agree_on_both_options(serve, reach):
    problem = instance(0)
    exact = exact_solver(problem)
    for other in approximate_solver(problem, 0.03), heuristic_solver(problem, 0):
        assert other.describe({}).fingerprint == exact.describe({}).fingerprint
        addresses = [serve(each).address for each in (exact, other)]
        with pytest.raises(OracleError, match=r"guarantee 3%|heuristic"):
            approximate(reach(",".join(addresses)), eps=0.2)


class Declaring:
    """An oracle whose description is changed, and whose answers are not."""

    def __init__(self, oracle, **changes):
        self.describe = lambda parameters: replace(oracle.describe(parameters), **changes)
        self.gap, self.restrict = oracle.gap, oracle.restrict


def test_check_oracle_judges_each_kind_by_its_own_rules(serve):
    problem = instance(0, shape="maximised")
    sloppy = approximate_solver(problem, 0.3, takes_mixed_signs=True)
    understated = sloppy.redescribed(lambda description: replace(description, guarantee=0.03))
    for oracle, broken in [
        (approximate_solver(problem, 0.03, takes_mixed_signs=True), None),
        (approximate_solver(problem, 0.03, "gap"), None),
        (heuristic_solver(problem, 0, sees=0.3, fails=0.1), None),
        (understated, Rule.BOUND),
        (approximate_solver(Instance([(-5, 9), (5, 1)]), 0.03, "gap"), Rule.SIGN),
        (Declaring(exact_solver(problem), heuristic=True), Rule.HEURISTIC),
    ]:
        code, output = check_oracle(serve(oracle).address)
        assert code == bool(broken) and (not broken or f"FAIL  {broken}" in output), output


def test_a_command_takes_both_options():
    command = f"{sys.executable} examples/beam.py"
    options = {"command": command, "objectives": {"mass": "min", "stiffness": "max"}}
    assert load(**options, guarantee="3%").describe({}).guarantee == 0.03
    assert load(**options, heuristic=True).describe({}).heuristic
    for bad in "-3%", "three", "nan":
        with pytest.raises(InputError, match="guarantee"):
            load(**options, guarantee=bad)
    with pytest.raises(InputError, match="only one of the two"):
        load(**options, guarantee=0.03, heuristic=True)
    with pytest.raises(InputError, match="only a --command takes --heuristic"):
        load("examples/depots.lp", heuristic=True)
