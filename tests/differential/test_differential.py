"""A seeded part of `make fuzz`, and evidence that its judge notices false claims."""

from dataclasses import replace

import pytest

from tests.differential.comparisons import COMPARISONS, Case, compare
from tests.differential.generator import FAMILIES
from tests.differential.judge import false_claims
from tests.differential.model import SmallModel
from tests.differential.truth import truth_of


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.parametrize("comparison", COMPARISONS)
def test_no_false_claim(comparison, family):
    first = 100 * list(COMPARISONS).index(comparison)
    count = round(FAMILIES[family] * (12 if comparison == "enumeration" else 3))
    verdicts = {seed: compare(comparison, seed, family) for seed in range(first, first + count)}
    assert {seed: each.faults for seed, each in verdicts.items() if each.faults} == {}
    assert sum(bool(each.partial) for each in verdicts.values()) <= 1


def test_a_cap_just_short_of_a_solution_gives_no_false_bound():
    assert compare("reductions", 9807).faults == []


def test_an_objective_has_the_value_of_its_quadratic_equation():
    assert compare("enumeration", 9657).faults == []


def supply(demand=2, square=0):
    model = SmallModel()
    plants = [model.variable(0, 10, costs=costs) for costs in [(1, 1), (3, 0.1)]]
    model.row(dict.fromkeys(plants, 1), lower=demand)
    if square:
        model.squares[0][0, 0] = square
    return model


def run(model, **request):
    return Case(0).run(model=model, request={"eps": 0.05, **request})


def faults(model, result):
    return " ".join(false_claims(model, result, truth_of(model)))


@pytest.mark.parametrize("square", [0, 0.2])
def test_the_judge_notices_a_missing_point(square):
    model = supply(square=square)
    result = run(model)
    assert faults(model, result) == ""
    gapped = replace(result, points=result.points[:2] + result.points[5:])
    assert "a solution lies outside the asked tolerance" in faults(model, gapped)
    assert faults(model, replace(result, status="infeasible")) == "called infeasible"


def test_the_judge_notices_a_missing_end_of_a_blend():
    result = run(supply(), blend=True)
    assert faults(supply(), result) == ""
    assert "outside the asked" in faults(supply(), replace(result, points=result.points[1:]))


def test_the_judge_notices_a_point_that_is_no_solution():
    found = faults(supply(), run(supply(1.999)))
    assert "breaks a row" in found and "better than is feasible" in found
    bounded = replace(supply(), bounds=[(0, 3), (0, 10)])
    assert "breaks a bound on an objective" in faults(bounded, run(supply()))
    outside = replace(run(supply()), region={"f0": 3})
    assert "outside the region" in faults(supply(), outside)
