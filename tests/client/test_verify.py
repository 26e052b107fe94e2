"""`verify` accepts true results, and catches each way of making one false."""

import json

import numpy as np
import pytest

from approximator import OracleError, approximate, verify
from gap_oracle import GapQuery
from oracle_server import from_function
from tests.client import fronts
from tests.client.oracles import ListOracle


@pytest.fixture(params=[(2, True), (2, False), (3, True)], ids=["restrict", "gap", "three"])
def case(request, tmp_path):
    dimensions, restrict = request.param
    values = fronts.solutions("convex", dimensions, 3, count=200)
    oracle = ListOracle(values, None, "erratic", restrict, "none")
    result = approximate(oracle, eps=0.05 * dimensions)

    def check(change=None, against=None):
        document = result.to_dict()
        if change:
            change(document)
        (tmp_path / "result.json").write_text(json.dumps(document))
        return verify(tmp_path / "result.json", against)

    return result, oracle, check


def test_the_claims_are_worked_out_again(case):
    result, oracle, check = case
    verdict = check(against=oracle)
    assert verdict.proved[0].amount == pytest.approx(result.objectives[0].proved["relative"])
    assert verdict.size_lower_bound == result.size_lower_bound > 1
    assert verdict.confirmed == (len(result.points), len(result.certificate.empty))


def test_no_point_can_be_deleted_or_changed(case):
    result, _, check = case
    for n in range(len(result.points)):

        def worsen(document, n=n):
            document["points"][n]["values"][0] *= 1.0001

        with pytest.raises(OracleError, match="do not prove"):
            check(lambda document, n=n: document["points"].pop(n))
        with pytest.raises(OracleError, match="not a solution in the certificate"):
            check(worsen)


def test_no_empty_corner_can_be_dropped(case):
    result, _, check = case
    for n in range(len(result.certificate.empty)):
        with pytest.raises(OracleError, match="do not prove"):
            check(lambda document, n=n: document["certificate"]["empty"].pop(n))


def tighten(claim):
    def change(document):
        for objective in document["objectives"]:
            objective[claim]["relative"] = objective["proved"]["relative"] * 0.999

    return change


FORGERIES = {
    "'proved' tolerance": tighten("proved"),
    "'asked' tolerance": tighten("asked"),
    "size_lower_bound": lambda d: d.update(size_lower_bound=d["size_lower_bound"] + 1),
    "infeasible": lambda d: d.update(status="infeasible"),
    "not those of the certificate": lambda d: d["objectives"][0].update(sense="max"),
    "lies in an empty corner": lambda d: d["certificate"]["empty"].append(
        [1.000001 * value for value in d["points"][0]["values"]]
    ),
    "certificate proves": lambda d: (
        d["certificate"].update(witnesses=[0] * 50) or d.update(size_lower_bound=50)
    ),
}


@pytest.mark.parametrize("message", FORGERIES)
def test_a_false_claim_fails(case, message):
    with pytest.raises(OracleError, match=message):
        case[2](FORGERIES[message])


def test_only_the_oracle_can_expose_a_consistent_lie(case):
    result, oracle, check = case
    manner = {"fingerprint": result.problem.fingerprint, "bounds": "none"}
    with pytest.raises(OracleError, match="says FOUND to the empty corner"):
        check(against=ListOracle(oracle.values * 0.9, **manner))
    with pytest.raises(OracleError, match="says NONE to"):
        check(against=ListOracle(oracle.values * 1.01, **manner))
    with pytest.raises(OracleError, match="another problem"):
        check(against=ListOracle(oracle.values, fingerprint="other"))
    with pytest.raises(OracleError, match="assumes more"):
        check(lambda d: d["certificate"]["declared"][0].update(lower_bound=1), oracle)


def test_an_oracle_may_miss_a_limit_on_large_whole_numbers():
    class Sloppy(ListOracle):
        def _within(self, limits):
            return super()._within([limit + 9e-10 * abs(limit) for limit in limits])

    oracle = Sloppy(np.round(fronts.curve(30) * 1e8), restrict=True, integral=True)
    assert verify(approximate(oracle), oracle).confirmed


def greater_level(document):
    document["smallest_at"] = 3.0


def invented_witness(document):
    document["certificate"]["smallest_witnesses"][-1][0] *= 0.9


def higher_bounds(document):
    for half_space in document["certificate"]["half_spaces"]:
        half_space["bound"] *= 1.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (greater_level, "could share a point"),
        (invented_witness, "a witness is no solution"),
        (lambda d: d["certificate"]["smallest_witnesses"].pop(), "witnesses for"),
        (lambda d: d["objectives"][0].update(best=1), "the best f0 in the certificate"),
        (lambda d: d.update(covers="blends"), "did not declare blends"),
    ],
)
def test_a_false_claim_on_size_or_best_values_fails(change, message, tmp_path):
    oracle = ListOracle(fronts.curve(300), restrict=True)
    document = approximate(oracle, eps=0.02).to_dict()
    assert document["smallest_at"] >= 0.95
    assert [each["best"] for each in document["objectives"]] == [1000, 1000]
    change(document)
    with pytest.raises(OracleError, match=message):
        verified(document, tmp_path)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_format_1_is_proved_to_a_reader_that_knows_no_half_spaces(dimensions, tmp_path):
    oracle = ListOracle(fronts.solutions("convex", dimensions, 3, count=200), restrict=True)
    document = approximate(oracle, eps=0.03 * dimensions, algorithm="cover").to_dict()
    assert document["certificate"].pop("half_spaces")
    del document["smallest_at"]
    assert verified(document, tmp_path).size_lower_bound == document["size_lower_bound"]


def test_a_half_space_that_denies_a_solution_fails(tmp_path):
    document = approximate(ListOracle(fronts.curve(99), restrict=True), algorithm="cover").to_dict()
    higher_bounds(document)
    with pytest.raises(OracleError, match="outside a half-space"):
        verified(document, tmp_path)


def verified(document, folder, oracle=None):
    (folder / "result.json").write_text(json.dumps(document))
    return verify(folder / "result.json", oracle)


def test_bounds_confirm_the_empty_corners_with_no_gap_query():
    oracle = ListOracle(fronts.curve(300), restrict=True)
    result = approximate(oracle, eps=0.05)
    oracle.asked.clear()
    assert verify(result, oracle).confirmed == (len(result.points), len(result.certificate.empty))
    assert sum(isinstance(query, GapQuery) for query in oracle.asked) <= len(result.points)
    assert len(oracle.asked) <= result.calls.restrict


@pytest.mark.parametrize("moved", [0.9, 1.1])
def test_bounds_expose_an_oracle_whose_front_has_moved(moved):
    result = approximate(ListOracle(fronts.curve(300), restrict=True, bounds="none"), eps=0.05)
    fingerprint = result.problem.fingerprint
    other = ListOracle(
        moved * fronts.curve(300), None, "exact", True, "none", fingerprint=fingerprint
    )
    with pytest.raises(OracleError, match="FOUND to the empty corner" if moved < 1 else "NONE"):
        verify(result, other)


def test_a_solver_that_rounds_its_values_without_saying_so_is_confirmed():
    solutions = [(1 / 3, 8 / 3), (5 / 3, 5 / 3), (11 / 3, 2 / 3)]

    def restrict(limits, weights):
        fit = [each for each in solutions if (np.array(each) <= limits).all()]
        best = min(fit, key=lambda each: np.dot(weights, each), default=None)
        return best and tuple(np.round(best, 7))

    oracle = from_function({"a": "min", "b": "min"}, restrict=restrict)
    result = approximate(oracle, eps=0.1)
    verify(result, oracle)
    solutions.append((4, 2 / 3 - 1e-6))  # Within a solver's usual tolerance.
    verify(result, oracle)
    solutions.append((4, 0.6666))
    with pytest.raises(OracleError):
        verify(result, oracle)
