"""The Python examples, run as users run them, against solutions that are found another way."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import approximator
import oracle_server
from tests.client.clock import run_untimed
from tests.plugins.checking import check_oracle
from tests.plugins.covering import assert_covers

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_the_portfolio_covers_the_efficient_frontier():
    data = runpy.run_path(str(EXAMPLES / "portfolio.py"))
    returns = data["RETURN"]
    covariance = data["CORRELATION"] * np.outer(data["VOLATILITY"], data["VOLATILITY"])

    def values(shares):
        return np.sqrt(shares @ covariance @ shares), returns @ shares

    def efficient(appetite):
        return minimize(
            lambda shares: shares @ covariance @ shares / appetite - returns @ shares,
            np.full(6, 1 / 6),
            bounds=[(0, 0.4)] * 6,
            constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        ).x

    oracle = oracle_server.load(EXAMPLES / "portfolio.py")
    result = run_untimed(oracle, eps=0.02, parameters={"largest_share": "0.4"})
    assert_covers(result, [values(efficient(a)) for a in np.geomspace(0.3, 1000, 80)], 1e-6)
    assert result.calls.restrict <= 2 * len(result.points) + 6
    for point in result.points:
        shares = np.array([point.detail["shares"][asset] for asset in data["ASSETS"]])
        assert shares.min() >= 0 and shares.max() <= 0.4 + 1e-7
        assert (shares.sum(), *values(shares)) == pytest.approx((1, *point.values))


def test_the_generators_cover_every_purchase():
    data = runpy.run_path(str(EXAMPLES / "generators.py"))
    power, larger = np.array(data["POWER"]), np.indices((23, 33, 54)).reshape(3, -1).T
    smallest = np.ceil((9000 - larger @ power[:3]).clip(0) / power[3])
    purchases = np.column_stack([larger, smallest])
    result = approximator.approximate(oracle_server.load(EXAMPLES / "generators.py"), eps=0.1)
    assert_covers(result, purchases @ data["VALUES"].T)
    for point in result.points:
        assert power @ point.detail["generators"] >= 9000
        assert tuple(data["VALUES"] @ point.detail["generators"]) == point.values


@pytest.mark.parametrize("name", ["portfolio.py", "generators.py"])
def test_an_example_passes_check_oracle(name):
    with oracle_server.serve(oracle_server.load(EXAMPLES / name)) as server:
        code, output = check_oracle(server.address)
    assert code == 0, output
