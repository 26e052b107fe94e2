"""The notice for an objective that jumps because some solutions pay a penalty."""

import shlex

import pytest

from approximator import approximate
from oracle_server import load

MODEL = """\
Minimize
 obj: cost
Subject To
 total: cost - 10 gas - 20 wind - {price} unmet(day) - {price} unmet(night) = 0
 gain: profit + cost = 0
 day: gas + wind + unmet(day) >= 100
 night: gas + 0.5 wind + unmet(night) >= 100
Bounds
 wind <= 60
 profit free
End
"""


def run(tmp_path, price, objective, **options):
    (path := tmp_path / "plan.lp").write_text(MODEL.format(price=price))
    oracle = load(path, objectives=objective | {"gas": "min"}, workers=0)
    return approximate(oracle, eps=0.05, within={"gas": 8}, **options)


@pytest.mark.parametrize("objective", [{"cost": "min"}, {"profit": "max"}])
def test_it_names_the_variables_and_a_condition_that_excludes_those_plans(tmp_path, objective):
    (notice,) = run(tmp_path, 10**6, objective).notices
    assert "penalty on unmet*." in notice
    (condition,) = shlex.split(notice.partition("--where")[2])
    without = run(tmp_path, 10**6, objective, where=condition)
    assert without.points and not without.notices
    assert all(point.values[1] >= 69.9 for point in without.points)


def test_an_ordinary_price_gets_no_notice(tmp_path):
    assert not run(tmp_path, 100, {"cost": "min"}).notices
