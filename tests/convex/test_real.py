"""Real models, judged by the referee against their known fronts."""

import json

import pytest

import oracle_server
from approximator import verify
from benchmarks import referee
from tests.client.clock import run_untimed


def judged(shared_data, tmp_path, file, objectives, **request):
    oracle = oracle_server.load(shared_data / "real" / file, objectives=objectives)
    result = run_untimed(oracle, out=[tmp_path / "result.json"], **request)
    assert (result.status, result.algorithm) == ("complete", "sandwich")
    verify(result)
    front = referee.read_front(shared_data / "real" / f"{file.partition('.')[0]}.front.csv")
    written = json.loads((tmp_path / "result.json").read_text())
    verdict = referee.judge(written, front[:: 1 + len(front) // 200], not result.covers)
    assert verdict["faults"] == []
    return result, verdict


def test_a_portfolio_against_its_published_frontier(shared_data, tmp_path):
    pytest.importorskip("clarabel")
    objectives = {"risk": "min", "gain": "max"}
    result, verdict = judged(shared_data, tmp_path, "portfolio.lp.gz", objectives)
    assert result.calls.restrict + result.calls.gap <= 70
    assert len(result.points) <= verdict["smallest"] / 0.95 + 1


@pytest.mark.parametrize(("blend", "calls", "points"), [(False, 55, 31), (True, 16, 8)])
def test_a_power_network(shared_data, tmp_path, blend, calls, points):
    objectives = {"cost": "min", "co2": "min"}
    result, _ = judged(shared_data, tmp_path, "dispatch-small.mps.gz", objectives, blend=blend)
    assert result.calls.restrict + result.calls.gap <= calls and len(result.points) <= points
