import json
from dataclasses import dataclass
from decimal import Decimal
from math import inf, nan

import numpy as np
import pandas as pd
import pytest

import approximator
import oracle_server
from gap_oracle import (
    Answer,
    Cancellation,
    GapQuery,
    InputError,
    Objective,
    OracleError,
    Outcome,
    RestrictQuery,
    Solution,
)
from oracle_server import from_function

OBJECTIVES = {"cost": "min", "gain": "max"}
GAP = GapQuery((10.0, 2.0), (8.0, 4.0))
RESTRICT = RestrictQuery((10.0, -inf), (1.0, 2.0), relative_gap=0.1, absolute_gap=0.25)


def ask(oracle, query, parameters=None, cancellation=None):
    method = oracle.gap if isinstance(query, GapQuery) else oracle.restrict
    [answer] = method([query], parameters or {}, cancellation or Cancellation())
    return answer


def returning(value):
    return from_function(OBJECTIVES, gap=lambda _: value, restrict=lambda limits, weights: value)


@dataclass
class Route:
    stops: set


@pytest.mark.parametrize(
    ("returned", "detail"),
    [
        ((3, 4), {}),
        ([np.float32(3), Decimal(4)], {}),
        (np.array([3, 4]), {}),
        (pd.Series({"cost": 3, "gain": 4}), {}),
        (pd.Series({"gain": 4, "cost": 3}), {}),
        ({"gain": 4, "cost": 3}, {}),
        (((3, 4), None), {}),
        (((3, 4), {"x": np.arange(2), 5: np.True_}), {"x": [0, 1], "5": True}),
        (((3, 4), ["a", "b"]), {"solution": ["a", "b"]}),
        (((3, 4), Route({2, 1})), {"stops": [1, 2]}),
        (((3, 4), {"id": 2**53 + 1, "x": inf}), {"id": 9007199254740993, "x": "inf"}),
        (Solution(np.array([3, 4]), {"x": np.int8(1)}), {"x": 1}),
        (Answer(7, Outcome.FOUND, Solution((3, 4))), {}),
    ],
)
def test_forms_of_a_solution(returned, detail):
    answer = ask(returning(returned), GAP)
    assert answer == Answer(0, Outcome.FOUND, Solution((3.0, 4.0), detail))
    assert {type(value) for value in answer.solution.values} == {float}
    assert json.loads(json.dumps(answer.solution.detail, allow_nan=False)) == detail


@pytest.mark.parametrize("returned", [3, [3], np.array(3.0), (3, {}), ([3], {})])
def test_one_objective_may_be_a_bare_number(returned):
    oracle = from_function({"cost": "min"}, gap=lambda _: returned)
    assert ask(oracle, GapQuery((5.0,), (4.0,))).solution == Solution((3.0,))


def test_other_outcomes():
    assert ask(returning(None), GAP).outcome is Outcome.NONE
    assert ask(returning(Outcome.UNBOUNDED), RESTRICT).outcome is Outcome.UNBOUNDED
    assert ask(returning(Answer(0, Outcome.NONE, reason="no road")), GAP).reason == "no road"


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (False, "returned False; return None"),
        ("34", "a number for each of cost, gain"),
        ((1, 2, 3), "a number for each"),
        ((None, None), "a number for each"),
        ({"cost": 3}, "without the objective 'gain'"),
        ((nan, 4), "not a finite number"),
        ((11, 4), "outside the query: cost is 11.0, past 10.0; a limit is .* at most that$"),
        ((10.01, 4), "outside the query: .*; print all digits"),
        (Outcome.FOUND, "without a solution"),
        (Answer(0, "maybe"), "no gap_oracle.Outcome"),
        (((3, 4), {}, "low"), "a bound that is a str"),
        (((3, 4), {}, -4), "above the solution's own score"),
        (((3, 4), {}, -6), "further from the bound"),
    ],
)
def test_a_bad_result_names_the_function(returned, message):
    with pytest.raises(OracleError, match=rf"test_from_function.py, line \d+ .*{message}"):
        ask(returning(returned), RESTRICT)


def test_arguments_are_filled_by_name_then_by_position():
    seen, stop = [], Cancellation()
    functions = [
        lambda box: seen.append(box),
        lambda a, b, /: seen.append((a, b)),
        lambda refute, accept, scale=5: seen.append((accept, refute, scale)),
        lambda *vectors: seen.append(vectors),
        lambda query, *, cancellation: seen.append((query, cancellation)),
    ]
    for function in functions:
        ask(from_function(OBJECTIVES, gap=function), GAP, cancellation=stop)
    both = (GAP.accept, GAP.refute)
    assert seen == [GAP.accept, both, (*both, 5), both, (GAP, stop)]


def test_a_solver_that_was_offered_a_gap_is_not_taken_to_be_optimal():
    def bound(restrict):
        return ask(from_function(OBJECTIVES, restrict=restrict), RESTRICT).bound

    assert bound(lambda limits, weights: (3, 4)) == -5
    assert bound(lambda limits, weights, relative_gap: (3, 4)) == -5.5
    assert bound(lambda query: (3, 4)) == -5.5
    assert bound(lambda query: ((3, 4), {}, -5.125)) == -5.125


def test_derived_gap_leaves_room_for_the_solvers_tolerance():
    oracle = from_function(OBJECTIVES, restrict=lambda limits, _: np.add(limits, (1e-3, -1e-3)))
    assert ask(oracle, GAP).outcome is Outcome.FOUND


def test_derived_gap_survives_an_unbounded_objective():
    oracle = from_function(OBJECTIVES, restrict=lambda _, w: Outcome.UNBOUNDED if w[1] else (3, 4))
    assert ask(oracle, GAP).solution.values == (3, 4)
    oracle = from_function(OBJECTIVES, restrict=lambda _, w: Outcome.UNBOUNDED)
    assert ask(oracle, GAP).outcome is Outcome.UNKNOWN


def test_what_is_described():
    gap_only = from_function(OBJECTIVES, gap=lambda _: None).describe({})
    assert (gap_only.supports_restrict, gap_only.supports_zero_slack) == (False, True)
    assert (gap_only.concurrency, gap_only.fingerprint) == (1, "")
    rough = [Objective("cost", "min", rounding=1e-6)]
    stated = from_function(rough, restrict=lambda query: None, concurrency=3).describe({})
    assert (stated.supports_restrict, stated.supports_zero_slack) == (True, False)
    assert stated.concurrency == 3


def test_a_stated_fingerprint_takes_in_the_parameters():
    def fingerprint(stated, **parameters):
        oracle = from_function(OBJECTIVES, gap=lambda _, parameters: None, fingerprint=stated)
        return oracle.describe(parameters).fingerprint

    assert fingerprint("a", x="1", y="2") == fingerprint("a", y="2", x="1")
    assert len({fingerprint("a"), fingerprint("b"), fingerprint("a", x="1")}) == 3


def test_parameters():
    oracle = from_function(OBJECTIVES, gap=lambda _, parameters: (int(parameters["price"]), 4))
    assert ask(oracle, GAP, {"price": "7"}).solution.values == (7, 4)
    with pytest.raises(InputError, match=r"^the parameter 'price' is missing; add --param price="):
        ask(oracle, GAP)
    with pytest.raises(InputError, match="unknown parameter 'price'"):
        returning(None).describe({"price": "7"})


def test_giving_up_is_never_none():
    def times_out(accept):
        raise TimeoutError("no answer in 5 s")

    answer = ask(from_function(OBJECTIVES, gap=times_out), GAP)
    assert answer.outcome is Outcome.UNKNOWN and "no answer in 5 s" in answer.reason
    interrupted = from_function(OBJECTIVES, gap=lambda _, cancellation: cancellation.set())
    assert ask(interrupted, GAP).outcome is Outcome.UNKNOWN


def test_an_exception_crosses_the_wire_as_one_line_of_the_users_own_code():
    def fails(accept):
        return json.loads("{\n")

    line = fails.__code__.co_firstlineno + 1
    with (
        oracle_server.serve(from_function(OBJECTIVES, gap=fails)) as server,
        approximator.connect(server.address) as remote,
        pytest.raises(OracleError) as raised,
    ):
        ask(remote, GAP)
    assert f"test_from_function.py, line {line}: JSONDecodeError: Expecting" in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("objectives", "options", "message"),
    [
        (OBJECTIVES, {}, "needs gap=FUNCTION or restrict=FUNCTION"),
        (OBJECTIVES, {"gap": 3}, "must be a function"),
        (OBJECTIVES, {"gap": lambda: None}, r"must take \(accept\)"),
        (OBJECTIVES, {"restrict": lambda limits: None}, r"must take \(limits, weights\)"),
        (OBJECTIVES, {"restrict": lambda a, b, params: None}, "did you mean 'parameters'"),
        (OBJECTIVES, {"gap": lambda _: None, "concurrency": 0}, "concurrency"),
        ({}, {"gap": lambda _: None}, "no objective"),
        ({"cost": "low"}, {"gap": lambda _: None}, "'min' or 'max', not 'low'"),
        (["cost"], {"gap": lambda _: None}, "objectives must be like"),
        (dict.fromkeys("abcdefghijk", "min"), {"gap": lambda _: None}, "limit of 10"),
    ],
)
def test_a_bad_declaration_is_refused_at_once(objectives, options, message):
    with pytest.raises(InputError, match=message):
        from_function(objectives, **options)
