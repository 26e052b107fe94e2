"""A resumed run believes only confirmed facts, and a user's solver is checked against itself."""

import json
import shlex
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import oracle_server
from approximator import InputError, OracleError, Result, approximate, verify
from gap_oracle import FingerprintKind
from tests.client import fronts, truth
from tests.client.oracles import TEMPERS, ListOracle

CURVE = fronts.curve(300)
CLOUD = fronts.solutions("convex", 3, 1, count=40)
CHANGES = {
    "better": lambda values: values / 2,
    "worse": lambda values: values * 2,
    "one more": lambda values: np.vstack([values, np.median(values, axis=0) * 0.8]),
    "half gone": lambda values: values[values[:, 0] > np.median(values[:, 0])],
}


def oracle(values, kind=FingerprintKind.DERIVED, temper="exact", restrict=True):
    return ListOracle(
        values, None, temper, restrict, "none", fingerprint="same", fingerprint_kind=kind
    )


def as_format_2(result, path):
    path.write_text(json.dumps(result.to_dict() | {"format": 2}))
    return Result.load(path)


@pytest.mark.parametrize("values", [CURVE, CLOUD], ids=["curve", "cloud"])
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("options", [{}, {"eps": 0.07}, {"points": 2}, {"max_calls": 12}])
def test_changed_data_behind_a_derived_fingerprint_gives_a_true_result(values, change, options):
    first = approximate(oracle(values), eps=0.1)
    changed = oracle(CHANGES[change](values))
    result = approximate(changed, resume=first, **{"eps": 0.1} | options)
    assert result.status == "complete" or "max_calls" in options
    truth.check(result, changed, size_bound=False)
    verify(result, changed)


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize("values", [CURVE, CLOUD, CURVE - 2000], ids=["curve", "cloud", "zero"])
def test_unconfirmed_answers_save_calls(values, temper):
    first = approximate(before := oracle(values, temper=temper, restrict=False), eps=0.1)
    again = approximate(
        after := oracle(values, temper=temper, restrict=False), eps=0.1, resume=first
    )
    assert (again.status, len(again.points)) == ("complete", len(first.points))
    assert 0 < len(after.asked) < len(before.asked)
    assert any("state a fingerprint" in notice for notice in again.notices)
    truth.check(again, after, size_bound=False)


@pytest.mark.parametrize("now", [np.empty((0, 2)), CURVE])
def test_a_stored_infeasibility_is_asked_again(now):
    first = approximate(oracle(np.empty((0, 2))))
    again = approximate(after := oracle(now), resume=first, eps=0.1)
    assert after.asked and again.status == ("complete" if len(now) else "infeasible")


def test_a_region_is_not_measured_from_a_stale_best_value():
    first = approximate(oracle(CURVE), eps=0.1)
    again = approximate(oracle(CURVE * 2), eps=0.1, where="f0 <= best+50%", resume=first)
    assert again.region["f0"] == pytest.approx(3 * CURVE[:, 0].min())


def test_a_stated_fingerprint_costs_a_spot_check():
    first = approximate(oracle(CURVE, FingerprintKind.STATED))
    again = approximate(after := oracle(CURVE, FingerprintKind.STATED), resume=first)
    assert (again.points, again.notices, len(after.asked)) == (first.points, (), 4)


@pytest.mark.parametrize("change", ["better", "worse", "half gone"])
def test_a_broken_promise_is_refused_and_no_file_is_touched(change, tmp_path):
    approximate(oracle(CURVE, FingerprintKind.STATED), out=(path := tmp_path / "r.json"))
    before = path.read_bytes()
    with pytest.raises(InputError, match="another problem"):
        approximate(oracle(CHANGES[change](CURVE), FingerprintKind.STATED), resume=path, out=path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_a_false_claim_in_an_old_format_survives_no_saving_or_resuming(tmp_path):
    false = np.vstack([CURVE, np.median(CURVE, axis=0) * 0.8])
    old = approximate(oracle(false, FingerprintKind.COMPLETE), eps=0.1)
    as_format_2(old, tmp_path / "old.json").save(tmp_path / "saved.json")
    true = oracle(CURVE, FingerprintKind.COMPLETE)
    stopped = approximate(true, eps=0.1, resume=tmp_path / "saved.json", max_calls=0)
    assert (stopped.status, stopped.points) == ("partial", ())
    assert len(stopped.certificate.unconfirmed.solutions) == len(old.certificate.solutions)
    stopped.save(tmp_path / "stopped.json")
    result = approximate(true, eps=0.1, resume=tmp_path / "stopped.json")
    assert result.status == "complete" and not result.certificate.unconfirmed
    truth.check(result, true, size_bound=False)


def test_a_checkpoint_beside_another_problems_result_is_resumed(tmp_path):
    approximate(ListOracle(CURVE * 2), eps=0.5, out=tmp_path / "r.json")
    approximate(ListOracle(CURVE), eps=0.1, out=tmp_path / "r.partial.json")
    again = approximate(after := ListOracle(CURVE), eps=0.1, resume=tmp_path / "r.json")
    assert again.status == "complete" and not after.asked


def test_parameters_come_from_the_result_and_are_quoted_in_a_refusal(tmp_path):
    (path := tmp_path / "r.csv").write_text("from,to,a,b\nA B,$(x),1,2\nA B,C,1,2\nC,$(x),1,2\n")
    paths = oracle_server.load(path, kind="path", objectives={"a": "min", "b": "min"})
    first = approximate(paths, parameters={"source": "A B", "target": "$(x)"})
    assert approximate(paths, resume=first).problem == first.problem
    with pytest.raises(InputError, match="another problem") as refusal:
        approximate(paths, parameters={"source": "C", "target": "$(x)"}, resume=first)
    assert {"source=A B", "target=$(x)"} <= set(shlex.split(str(refusal.value).splitlines()[1]))


@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (-1, 1)])
def test_a_wrong_sign_in_a_users_solver_is_caught(signs):
    beams = [(1, 10), (2, 25), (3, 45), (4, 60), (5, 90)]

    def restrict(limits, weights):
        fit = [(m, s) for m, s in beams if m <= limits[0] and s >= limits[1]]
        return min(fit, key=lambda beam: np.multiply(signs, weights) @ beam, default=None)

    wrong = oracle_server.from_function({"mass": "min", "stiffness": "max"}, restrict=restrict)
    with pytest.raises(OracleError, match="contradicted itself"):
        approximate(wrong)
    for calls in range(1, 9):
        with suppress(OracleError):
            stopped = approximate(wrong, max_calls=calls)
            assert stopped.status == "partial"
            assert all(each.proved is None for each in stopped.objectives)
            verify(stopped)


@pytest.mark.parametrize("digits", range(4, 11))
@pytest.mark.parametrize("blend", [False, True])
def test_a_region_that_ends_within_rounding_of_the_best_value(digits, blend, tmp_path):
    (path := tmp_path / "m.lp").write_text(
        "Minimize multi-objectives\n cost:\n 100 x + 200 y\n co2:\n 5 x + y\n"
        "Subject To\n need: 3 x + 3 y >= 10\nEnd\n"
    )
    result = approximate(oracle_server.load(path), where=f"cost <= 333.{'3' * digits}", blend=blend)
    assert (result.status, len(result.points)) in [("complete", 1), ("infeasible", 0)]
    assert np.allclose(result.values, (1000 / 3, 50 / 3), rtol=1e-4)
    verify(result)


def test_confirming_a_continuous_front_costs_no_more_than_a_new_run():
    def restrict(limits, weights):
        low, high = max(1, 100 / limits[1]), min(100, limits[0])
        if low > high:
            return None
        x = min(max((100 * weights[1] / weights[0]) ** 0.5 if weights[0] else high, low), high)
        return x, 100 / x

    solver = oracle_server.from_function(
        {"x": "min", "y": "min"}, restrict=restrict, fingerprint="1"
    )
    first = approximate(solver, eps=0.1)
    again = approximate(solver, eps=0.1, resume=replace(first, migrated_from=2))
    assert (again.status, len(again.points)) == ("complete", len(first.points))
    assert again.calls.gap + again.calls.restrict <= first.calls.gap + first.calls.restrict
