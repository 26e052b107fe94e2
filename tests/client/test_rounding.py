"""Penalties, large constants and rounding neither spoil a proof nor widen a tolerance."""

from dataclasses import replace

import numpy as np
import pytest

from approximator import OracleError, approximate, verify
from gap_oracle import Answer, Description, Objective, Outcome, RestrictQuery, Solution
from tests.client import fronts, truth
from tests.client.oracles import TEMPERS, ListOracle


class Line:
    """The front x + y = 300 from 100 to 200, moved by `offset`. It misses each limit by `miss`."""

    def __init__(self, miss=0.0, offset=0.0, **declared):
        self.miss, self.offset = miss, offset
        objectives = tuple(Objective(name, "min", **declared) for name in "xy")
        self.description = Description("line", objectives, "line", True, True)

    def describe(self, parameters):
        return self.description

    def gap(self, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            weights = query.weights if isinstance(query, RestrictQuery) else None
            limits = query.limits if weights else query.accept
            x, y = (min(limit - self.offset + self.miss, 200.0) for limit in limits)
            if x + y < 300:
                yield Answer(index, Outcome.NONE)
                continue
            values = (x, 300 - x) if weights and weights[0] < weights[1] else (300 - y, y)
            values = tuple(value + self.offset for value in values)
            bound = float(np.dot(weights, values)) if weights else None
            yield Answer(index, Outcome.FOUND, Solution(values), bound)

    restrict = gap

    def is_covered(self, result):
        x = np.linspace(100, 200, 2001)
        front = np.column_stack([x, 300 - x]) + self.offset
        return truth.covering(result.values, front, truth.asked(result)).any(axis=0).all()


def declaring(oracle, **fields):
    objectives = tuple(replace(each, **fields) for each in oracle.description.objectives)
    oracle.description = replace(oracle.description, objectives=objectives)
    return oracle


@pytest.mark.parametrize("where", [None, "x <= 150"])
@pytest.mark.parametrize("miss", [1e-6, 1e-4])
def test_a_solvers_rounding_need_not_be_declared(miss, where, tmp_path):
    oracle = Line(miss, lower_bound=100.0)
    result = approximate(oracle, where=where, out=tmp_path / "result.json")
    (notice,) = result.notices
    assert "more rounding than it declares" in notice
    assert result.status == "complete"
    assert where or oracle.is_covered(result)
    assert miss / 2 <= max(each.rounding for each in result.certificate.declared) <= 8 * miss
    assert result.calls.restrict <= approximate(Line(), where=where).calls.restrict + 8
    verify(tmp_path / "result.json", oracle)
    assert approximate(oracle, eps=0.005, where=where, resume=result).status == "complete"


@pytest.mark.parametrize(
    "oracle", [Line(1e-2), Line(1e-4, rounding=1e-6)], ids=["large", "declared"]
)
def test_a_larger_miss_is_an_error_that_names_the_hint(oracle):
    with pytest.raises(OracleError, match=r"outside the query.*declare `rounding`"):
        approximate(oracle)


def test_verify_excuses_points_that_were_reported_a_little_too_good():
    result = approximate(Line())
    assert verify(result, Line(offset=1e-4)).confirmed
    with pytest.raises(OracleError, match=r"says NONE to .*print all digits"):
        verify(result, Line(offset=1e-2))
    ends = np.array([[1e-7, 2e-7], [2e-7, 1e-7]])
    tiny = approximate(ListOracle(ends, fingerprint="a", bounds="none"))
    with pytest.raises(OracleError, match="says NONE to"):
        verify(tiny, ListOracle(ends * 1.005, fingerprint="a", bounds="none"))


def test_a_result_stands_when_its_oracle_has_come_to_declare_less_rounding():
    result = approximate(Line(1e-3, rounding=1e-3))
    precise = Line(rounding=1e-6)
    assert verify(result, precise).confirmed
    assert precise.is_covered(approximate(precise, eps=0.005, resume=result))
    wide = tuple(replace(each, rounding=0.5) for each in result.certificate.declared)
    forged = replace(result, certificate=replace(result.certificate, declared=wide))
    forged = replace(forged, size_lower_bound=0, smallest_at=None)
    assert verify(forged, precise).confirmed
    with pytest.raises(OracleError, match="says FOUND to the empty corner"):
        verify(forged, Line(offset=-0.2, rounding=1e-6))


def test_a_large_constant_leaves_an_absolute_tolerance_provable():
    oracle = Line(offset=1e14, rounding=0.03)
    result = approximate(oracle, within=5)
    assert (result.status, result.notices) == ("complete", ())
    assert oracle.is_covered(result)
    assert len(result.points) <= 12
    verify(result, oracle)


def test_an_oracle_that_takes_all_the_contracts_leeway_proves_nothing_false():
    oracle = Line(miss=20, offset=1e14)
    result = approximate(oracle, within=5)
    assert (result.status == "partial" and "rounding" in result.reason) or oracle.is_covered(result)


class Hasty(ListOracle):
    """It takes the last row for the best in f0, as a solver with a relative tolerance would."""

    def _restrict(self, query):
        if query.weights == (1, 0) and not np.isfinite(query.limits).any():
            return len(self.values) - 1, float(self.values[-1, 0])
        return super()._restrict(query)


@pytest.mark.parametrize("integral", [True, False])
def test_a_bound_that_errs_in_the_fourteenth_digit_is_no_contradiction(integral):
    oracle = Hasty([[1e14, 5], [1e14 + 6, 9]], restrict=True, bounds="none", integral=integral)
    result = approximate(oracle, eps=0.1, slack=0, polish=True)
    assert [point.values for point in result.points] == [(1e14, 5)]
    verify(result)


@pytest.mark.parametrize("integral", [True, False])
def test_but_beside_a_tolerance_as_fine_it_proves_nothing_false(integral):
    values = [[1e14, 6], [1e14 + 60, 5], [1e14 + 50, 90]]
    oracle = Hasty(values, restrict=True, bounds="none", integral=integral)
    try:
        result = approximate(oracle, within=3, polish=True)
    except OracleError as error:
        result = error.result
    assert (1e14, 6) in [solution.values for solution in result.certificate.solutions]
    truth.check(result, oracle, size_bound=False)


@pytest.mark.parametrize("rounding", [0.0, 1e-7])
@pytest.mark.parametrize("restrict", [True, False])
def test_a_penalty_on_the_front_does_not_make_a_small_cost_zero(restrict, rounding):
    values = np.vstack([fronts.curve(40) / 20, [[1e12, 1.0]]])
    oracle = declaring(ListOracle(values, restrict=restrict, bounds="loose"), rounding=rounding)
    result = approximate(oracle, eps=0.05)
    assert (truth.asked(result), result.notices) == ([{"relative": 0.05}] * 2, ())
    truth.check(result, oracle)


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("temper", TEMPERS)
def test_poor_solutions_with_a_penalty_do_not_set_the_spread(temper, restrict):
    line = np.column_stack([np.arange(0.0, 101, 2), np.arange(110.0, 9, -2)])
    poor = [[10.0**power, 10] for power in range(12, 2, -1)]
    oracle = ListOracle(np.vstack([poor, line]), temper=temper, restrict=restrict)
    result = approximate(oracle, eps=0.05)
    assert truth.asked(result) == [{"absolute": pytest.approx(5, rel=0.05)}, {"relative": 0.05}]
    truth.check(result, oracle)
