import re
import socket

import numpy as np
import pytest

from approximator.check.findings import Rule
from gap_oracle import InputError, OracleError
from oracle_server import from_function, serve
from tests.convex.oracles import HullOracle, ball
from tests.plugins.checking import check_oracle
from tests.plugins.raw_oracle import RawOracle, front

FAULTS = {
    "no sense": Rule.OBJECTIVES,
    "same names": Rule.OBJECTIVES,
    "crossed bounds": Rule.DECLARATIONS,
    "integral with rounding": Rule.DECLARATIONS,
    "changing fingerprint": Rule.STABLE,
    "fingerprint without parameters": Rule.PARAMETERS,
    "crashes in Gap": Rule.GAP,
    "no Restrict": Rule.RESTRICT,
    "index always 0": Rule.ONE_ANSWER,
    "drops an answer": Rule.ONE_ANSWER,
    "doubles an answer": Rule.ONE_ANSWER,
    "endless answers": Rule.ONE_ANSWER,
    "no outcome": Rule.OUTCOME,
    "Gap unbounded": Rule.OUTCOME,
    "no solution": Rule.OUTCOME,
    "short values": Rule.VALUES,
    "NaN value": Rule.VALUES,
    "false bounds": Rule.BOUNDS,
    "fractions": Rule.INTEGRAL,
    "false magnitude": Rule.MAGNITUDE,
    "Gap ignores a limit": Rule.ACCEPT,
    "open limits in Gap": Rule.REFUTE,
    "Gap sees only some": Rule.REFUTE,
    "Restrict ignores limits": Rule.LIMITS,
    "no bound": Rule.GAP_CLOSED,
    "loose bound": Rule.GAP_CLOSED,
    "first for best": Rule.BOUND,
    "open limits in Restrict": Rule.EMPTY,
    "false unbounded": Rule.UNBOUNDED,
    "not convex": Rule.CONVEX,
    "refuses infinity": Rule.INFINITY,
    "overflows": Rule.EXTREMES,
    "needs slack after all": Rule.ZERO_SLACK,
    "small requests": Rule.MAX_BATCH,
    "fails on a repeat": Rule.INDEPENDENT,
    "demands a fingerprint": Rule.NO_FINGERPRINT,
    "takes any fingerprint": Rule.FOREIGN_FINGERPRINT,
    "crashes on a length": Rule.LENGTH,
    "takes NaN": Rule.NAN,
    "takes refute worse than accept": Rule.ORDER,
    "takes any weights": Rule.WEIGHTS,
    "crashes on a parameter": Rule.BAD_PARAMETER,
}
# tests/wire/test_inexact.py breaks these.
OF_INEXACT_SOLVERS = {Rule.SIGN, Rule.HEURISTIC}

LEGAL = {
    "exact": {},
    "bare": {"restricts": False, "zero_slack": False, "declares": False, "fingerprint": ""},
    "least helpful": {"manner": "none", "zero_slack": False},
    "not monotone": {"manner": "random"},
    "rounds": {"rounding": 0.5, "declares": False, "zero_slack": False, "manner": "random"},
    "often unknown": {"unknown_share": 0.4},
    "always unknown": {"unknown_share": 1},
    "busy": {"busy_share": 0.1},
    "one query a request": {"max_batch": 1},
    "unbounded": {"unbounded": True, "declares": False},
}


def check(oracle, *flags, **options):
    with oracle.serving() as address:
        return check_oracle(address, *flags, **options)


def rules_marked(mark, output):
    return {rule for rule in Rule if f"\n{mark:6}{rule}" in output}


def test_every_rule_has_an_oracle_that_breaks_it():
    assert set(FAULTS.values()) == set(Rule) - OF_INEXACT_SOLVERS


@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_fails_its_rule_and_no_other(fault):
    points = front(2, 0) + 0.5 * (fault == "fractions")
    parameters = {"shift": "300"} if "parameters" in fault else {}
    code, output = check(RawOracle(points, fault), "--strict", parameters=parameters)
    assert (code, rules_marked("FAIL", output)) == (1, {FAULTS[fault]}), output
    assert re.search(r"^ +(Gap accept=|Restrict limits=|Describe).*\n(.*\n)* +-> \S", output, re.M)


@pytest.mark.parametrize("fault", ["takes NaN", "crashes on a length", "takes any fingerprint"])
def test_without_strict_only_a_fault_that_can_affect_a_proof_fails(fault):
    code, output = check(RawOracle(front(2, 0), fault))
    expected, mark = (1, "FAIL") if "fingerprint" in fault else (0, "advice")
    assert code == expected and f"\n{mark}  {FAULTS[fault]}" in output, output


@pytest.mark.parametrize("name", LEGAL)
def test_a_legal_oracle_raises_no_alarm(name):
    for objectives in 1, 2, 4:
        code, output = check(RawOracle(front(objectives, objectives), **LEGAL[name]))
        expected = 3 if name == "always unknown" else 0
        assert (code, rules_marked("FAIL", output)) == (expected, set()), output


@pytest.mark.parametrize(
    "points",
    [
        np.empty((0, 2)),
        np.zeros((1, 2)),
        front(3, 1) - 500,
        front(3, 2) * [1e-12, 1e15, 0],
        front(2, 3) * 1e-3 + 1e12,
    ],
    ids=["infeasible", "zero", "both signs", "tiny, huge and constant", "narrow"],
)
def test_awkward_values_raise_no_alarm(points):
    for options in {}, {"manner": "none", "zero_slack": False}:
        code, output = check(RawOracle(points, declares=False, **options))
        assert code == 0, output


def test_a_full_oracle_is_tried_on_every_rule_in_few_queries():
    oracle = RawOracle()
    code, output = check(oracle, parameters={"shift": "1"})
    untried = {Rule.UNBOUNDED, Rule.CONVEX, *OF_INEXACT_SOLVERS}
    assert (code, rules_marked("ok", output)) == (0, set(Rule) - untried), output
    assert oracle.queries <= 150
    widest = RawOracle(front(10, 0))
    assert check(widest)[0] == 0 and widest.queries <= 220


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_convex_oracle_is_tried_on_its_blends(objectives):
    with serve(HullOracle(ball(objectives, 30))) as server:
        code, output = check_oracle(server.address)
    assert code == 0 and Rule.CONVEX in rules_marked("ok", output), output


def test_convex_needs_restrict():
    _, output = check(RawOracle(front(2, 0)[:1], "not convex", restricts=False))
    assert rules_marked("FAIL", output) == {Rule.CONVEX} and "needs supports_restrict" in output


def test_rounding_that_was_left_undeclared_is_a_warning():
    code, output = check(RawOracle(fault="misses by rounding", declares=False))
    assert (code, rules_marked("FAIL", output)) == (0, set()), output
    assert Rule.ACCEPT in rules_marked("warn", output)


def printing(form, hides=lambda limits: False):
    """An exact solver that reports its values in this form."""
    points = [(x * 10 / 3, 100 / (x + 0.1)) for x in range(1, 9)]

    def restrict(limits, weights):
        inside = [p for p in points if np.all(np.less_equal(p, limits))]
        if not inside or hides(limits):
            return None
        return [float(form % v) for v in min(inside, key=lambda p: np.dot(p, weights))]

    return from_function({"x": "min", "y": "min"}, restrict=restrict, fingerprint="v1")


@pytest.mark.parametrize("form", ["%.15g", "%.5f", "%.2f"])
def test_too_few_printed_digits_are_named_as_the_cause(form):
    with serve(printing(form)) as server:
        got, output = check_oracle(server.address)
    assert got == 1 and "print all digits" in output, output
    assert Rule.REFUTE in rules_marked("FAIL", output)


def test_a_false_none_right_on_a_solution_is_not_taken_for_rounding():
    with serve(printing("%r", lambda limits: abs(limits[0] - 10 / 3) < 1e-3)) as server:
        code, output = check_oracle(server.address)
    assert code == 1 and Rule.EMPTY in rules_marked("FAIL", output), output


def test_a_rule_that_was_not_tried_is_not_called_ok():
    code, output = check(RawOracle(unknown_share=1))
    assert (code, rules_marked("FAIL", output)) == (3, set()) and "Not checked" in output
    assert {Rule.ACCEPT, Rule.REFUTE, Rule.BOUND} <= rules_marked("skip", output)


def test_unbounded_is_refuted_without_declared_bounds():
    _, output = check(RawOracle(fault="false unbounded", declares=False))
    assert rules_marked("FAIL", output) == {Rule.UNBOUNDED}


def test_a_contradiction_shows_both_queries_and_answers():
    _, output = check(RawOracle(np.array([[120.0, 340.0]]), "open limits in Gap", restricts=False))
    assert re.search(
        r"refute=\[120, -340\]\n +-> NONE\n"
        r" +Gap accept=\[inf, -inf\].*\n +-> FOUND values=\[120, -340\]",
        output,
    )


def test_a_stream_that_never_ends_is_a_fault():
    code, output = check(RawOracle(fault="open stream"), "--call-timeout", "2")
    assert (code, rules_marked("FAIL", output)) == (1, {Rule.ONE_ANSWER})
    assert "raise --call-timeout" in output


def test_an_oracle_that_stays_busy_is_not_judged():
    code, output = check(RawOracle(busy_share=1, always_busy=True))
    assert (code, rules_marked("FAIL", output)) == (3, set())
    assert "Stopped early: the oracle keeps answering" in output


@pytest.mark.parametrize(
    ("other", "rule"),
    [({}, None), ({"fingerprint": "v2"}, Rule.STABLE), ({"points": front(2, 1)}, Rule.REFUTE)],
)
def test_replicas_must_agree(other, rule):
    with RawOracle().serving() as first, RawOracle(**other).serving() as second:
        code, output = check_oracle(f"{first},{second}")
    assert output.count("Checking 127.0.0.1") == 2
    assert rule in rules_marked("FAIL", output) if rule else code == 0


def test_a_bad_address_or_parameter_is_an_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(OracleError, match=f"{address}: connection refused"):
            check_oracle(address)
    with pytest.raises(InputError, match="unknown parameter"):
        check(RawOracle(), parameters={"shfit": "1"})
