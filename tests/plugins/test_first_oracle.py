"""A function around a real solver, with nothing declared."""

import os
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog

import approximator
from approximator.cli import main
from gap_oracle import OracleError
from oracle_server import from_function
from tests.plugins.covering import assert_covers

SENSES = {"cost": "min", "co2": "min"}
CORNERS = np.array([[1.0, 9], [2, 4], [4, 2], [9, 1]])
FRONT = np.concatenate([np.linspace(a, b, 30) for a, b in pairwise(CORNERS)])


def solver(miss=0.0):
    """A mix of the corners, which takes each limit to be `miss` larger."""

    def restrict(limits, weights):
        caps = np.minimum(limits, 100) + miss
        costs = CORNERS @ weights / max(weights)
        shares = linprog(costs, CORNERS.T, caps, np.ones((1, 4)), [1]).x
        detail = {} if shares is None else dict(zip("abcd", shares), process=os.getpid())
        return None if shares is None else (shares @ CORNERS, detail)

    return restrict


def test_a_miss_by_rounding_is_accepted_and_said_once(tmp_path, capfd):
    source = f"from {__name__} import *\noracle = from_function(SENSES, restrict=solver(1e-6))"
    (tmp_path / "mix.py").write_text(source)
    out = str(tmp_path / "front.json")
    assert main(["run", str(tmp_path / "mix.py"), "--eps", "10%", "--out", out]) == 0
    assert (
        len([line for line in "".join(capfd.readouterr()).split("\n") if "rounding" in line]) == 1
    )
    assert_covers(approximator.Result.load(out), FRONT)
    assert main(["verify", out]) == 0


def test_a_larger_miss_names_the_hint():
    with pytest.raises(OracleError, match=r"outside the query.*rounding"):
        approximator.approximate(from_function(SENSES, restrict=solver(1e-3)), eps=0.1)


def test_a_convex_function_blends():
    oracle = from_function(SENSES, restrict=solver(), convex=True)
    result = approximator.approximate(oracle, eps=0.01, blend=True)
    assert result.values == pytest.approx(CORNERS)
    blend = result.blend({"co2": 3})
    assert [blend.detail.get(key, 0) for key in "abcd"] == pytest.approx([0, 0.5, 0.5, 0])


def test_a_closure_runs_in_other_processes():
    oracle = from_function(SENSES, restrict=solver(), processes=True, concurrency=2)
    result = approximator.approximate(oracle, eps=0.1)
    oracle.close()
    assert_covers(result, FRONT, 1e-9)
    assert os.getpid() not in {point.detail["process"] for point in result.points}
