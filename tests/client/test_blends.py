"""A cover by blends: its proof, `verify`, regions of it, and `Result.blend`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from approximator import InputError, OracleError, approximate, verify
from tests.client import fronts, truth
from tests.client.oracles import ListOracle
from tests.client.test_verify import verified
from tests.convex.oracles import HullOracle, ball

CORNERS = [[10, 100], [20, 140], [40, 160], [80, 170]]  # Cost against gain.


def blends_cover(points, front, claims):
    ones = np.ones((1, len(points)))
    return all(
        linprog(np.zeros(len(points)), points.T, limits + 1e-9, ones, [1]).success
        for limits in truth.reach(front, claims)
    )


@pytest.mark.parametrize(
    ("dimensions", "count", "eps"), [(2, 40, 0.01), (3, 40, 0.05), (10, 0, 0.9)]
)
def test_the_claim_is_true_and_verified(dimensions, count, eps, tmp_path):
    oracle = HullOracle(ball(dimensions, count), loose=dimensions < 10)
    result = approximate(oracle, eps=eps, blend=True)
    assert (result.status, result.format, result.covers) == ("complete", 3, "blends")
    assert blends_cover(result.values, oracle.values, truth.proved(result))
    assert result.size_lower_bound <= 2
    verdict = verified(result.to_dict(), tmp_path, oracle)
    assert verdict.confirmed_half_spaces == len(result.certificate.half_spaces)
    again = approximate(oracle, eps=eps, blend=True, resume=result)
    assert (again.points, again.calls.restrict) == (result.points, 0)


@pytest.mark.parametrize(
    "forge",
    [
        lambda d: d["points"].pop(1),
        lambda d: d["certificate"].update(half_spaces=[]),
        lambda d: d["certificate"].update(empty=[]),
        lambda d: [each["proved"].update(relative=1e-4) for each in d["objectives"]],
        lambda d: d.pop("covers"),
    ],
)
def test_a_false_claim_on_blends_fails(forge, tmp_path):
    document = approximate(HullOracle(ball(2, 40)), blend=True).to_dict()
    forge(document)
    with pytest.raises(OracleError, match="do not prove"):
        verified(document, tmp_path)


def test_the_oracle_exposes_a_false_half_space_and_false_convexity():
    values = ball(2, 40)
    result = approximate(HullOracle(values), blend=True)
    better = HullOracle(np.vstack([values, [[1.2, 1.2]]]))
    better.description = HullOracle(values).description
    with pytest.raises(OracleError, match="outside the half-space"):
        verify(result, better)
    discrete = ListOracle(values, restrict=True)
    discrete.description = better.description
    with pytest.raises(OracleError, match="declares itself convex but is not"):
        verify(result, discrete)
    discrete.description = replace(better.description, convex=False)
    with pytest.raises(OracleError, match="does not declare itself convex"):
        verify(result, discrete)


@pytest.mark.parametrize("blend", [False, True])
def test_a_region_of_a_convex_front(blend):
    oracle = HullOracle(CORNERS, ["min", "max"])
    result = approximate(oracle, eps=0.02, blend=blend, where=["f0 <= best+400%", "f1 >= 120"])
    assert (result.status, result.region) == ("complete", {"f0": 50, "f1": 120})
    cost = np.linspace(15, 50, 71)
    front = np.column_stack([cost, -np.interp(cost, *np.transpose(CORNERS))])
    points = result.values * oracle.signs
    assert (points <= np.array([50, -120]) + 1e-6).all()
    if blend:
        assert blends_cover(points, front, truth.asked(result))
    else:
        assert truth.covering(points, front, truth.asked(result)).any(axis=0).all()
    verify(result, oracle)


@pytest.mark.parametrize("loose", [False, True])
def test_blends_are_witnesses_of_the_smallest_size(loose, tmp_path):
    oracle = HullOracle(ball(2, 200), loose=loose)
    result = approximate(oracle, eps=0.005)
    assert (result.format, result.algorithm) == (3, "sandwich")
    assert result.smallest_at >= 0.9
    assert result.size_lower_bound >= 0.9 * len(result.points)
    corners = truth.front(oracle.values)
    x = np.linspace(corners[0, 0], corners[-1, 0], 3000)
    front = np.column_stack([x, np.interp(x, *corners.T)])
    claims = truth.times(truth.asked(result), result.smallest_at)
    assert truth.smallest(front, claims) >= len(result.points)
    assert truth.smallest(front, truth.asked(result)) >= result.size_lower_bound
    finer = approximate(oracle, eps=0.004, resume=result)
    assert all(sum(point.detail["shares"].values()) == pytest.approx(1) for point in finer.points)
    document = json.loads(result.to_json())
    verified(document, tmp_path, oracle)
    document["certificate"]["smallest_witnesses"][3][0] *= 0.999
    with pytest.raises(OracleError, match="a witness is no solution"):
        verified(document, tmp_path)
    del document["smallest_at"], document["certificate"]["half_spaces"]
    verified(document, tmp_path)  # As a reader that knows no half-spaces would.


@pytest.mark.parametrize("blend", [False, True])
def test_a_stopped_run_claims_what_is_true_and_resumes(blend):
    oracle = HullOracle(ball(2, 200))
    stopped = approximate(oracle, eps=0.001, blend=blend, max_calls=6)
    assert stopped.status == "partial"
    assert blends_cover(stopped.values, oracle.values[::5], truth.proved(stopped))
    assert max(truth.proved(stopped)[0].values()) < 0.05
    verify(stopped)
    assert approximate(oracle, eps=0.001, blend=blend, resume=stopped).status == "complete"


def test_the_best_blend_within_limits():
    result = approximate(HullOracle(CORNERS, ["min", "max"]), eps=1e-4, blend=True)
    cheapest = result.blend({"f1": 155})
    assert cheapest.values == pytest.approx((35, 155))
    assert cheapest.detail == {"shares": pytest.approx({"1": 0.25, "2": 0.75})}
    assert result.blend({"f0": 15}).values == pytest.approx((15, 120))
    assert result.blend({}).values == (10, 100)
    for limits, message in [
        ({"f1": 171}, "the best is 170"),
        ({"f0": 15, "f1": 150}, "at once"),
        ({"f9": 1}, "not an objective"),
        ({"f0": "much"}, "must be a number"),
    ]:
        with pytest.raises(InputError, match=message):
            result.blend(limits)
    with pytest.raises(InputError, match="convex"):
        approximate(ListOracle(fronts.curve(9))).blend({"f0": 2000})


def test_the_best_blend_reaches_the_ends_of_the_front_or_the_region():
    oracle = HullOracle(CORNERS, ["min", "max"])
    whole = approximate(oracle, eps=0.2)
    assert whole.values[:, 0].min() > 10 and whole.values[:, 1].max() < 170
    assert whole.blend({}).values == (10, 100)
    for limit in 170, 170 + 3e-14:
        assert whole.blend({"f1": limit}).detail == {"shares": {"3": 1}}
    part = approximate(oracle, eps=0.2, where="f0 <= 40", resume=whole)
    with pytest.raises(InputError, match="the best is 160"):
        part.blend({"f1": 170})


def test_the_best_blend_beside_a_point_with_a_penalty():
    result = approximate(HullOracle([[1, 9], [3, 5], [9, 2]]), eps=1e-4, blend=True)
    far = replace(result.points[-1], values=(1e12, 0))
    result = replace(result, points=(*result.points, far))
    assert result.blend({"f1": 7}).values == pytest.approx((2, 7))
    assert result.blend({"f0": 6}).values == pytest.approx((6, 3.5))
