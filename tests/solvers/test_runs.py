"""Whole runs with every solver that can take the model, against fronts known beforehand."""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

from approximator import approximate
from benchmarks import judge, referee
from oracle_server import load
from oracle_server.solvers.base import Feature
from tests.client.clock import run_untimed
from tests.solvers.programs import able, each_solver, installed

FAULTS = Path(__file__).parent / "faults"
LP, IP, MIP = Feature.CONTINUOUS, Feature.INTEGERS, Feature.CONTINUOUS | Feature.INTEGERS
BOTH = {"cost": "min", "co2": "min"}


def line(*corners):
    return np.vstack([np.linspace(a, b, 200) for a, b in zip(corners, corners[1:])])  # noqa: RUF007


@dataclass(frozen=True)
class Case:
    needs: Feature
    front: object
    most_points: int
    settings: dict = field(default_factory=lambda: {"eps": 0.01})
    objectives: dict | None = None
    # The relative precision of `front`.
    digits: float = 1e-9


CASES = {
    "smallcost.lp": Case(LP, [(-31000, 5)], 1),
    "highsbound.lp": Case(
        LP,
        line((35650, 1.114e10), (10000.63, 10000028000), (-6999999990000, 1e10)),
        28,
        {"within": {"profit": 510, "co2": 23e6}},
    ),
    "unbounded.lp": Case(LP, line((2.35e7, 1.081e10), (10000000.05, 1e10 + 3)), 2, {"eps": 0.1}),
    "penalty-false-zero.lp": Case(LP, line((50, 900), (150, 100), (1e12, 0)), 99, {"eps": 0.05}),
    "penalty-rounding.lp": Case(LP, line((2, 2), (6, 0.2)), 15, {"eps": 0.05}),
    "intpenalty.lp": Case(IP, [(13, 25), (15, 8)], 2),
    "bigconst.lp": Case(
        IP, [(99999999999966, 1000000000.64)], 1, {"eps": 0.1, "slack": 0, "polish": True}
    ),
    "leak.lp": Case(MIP, [(100, 20), (170, 12)], 2, digits=1e-4),
    "bigm-rounding.lp": Case(
        MIP,
        [
            *[(170.2, 203.1), (175.5, 182.1), (189, 171.6)],
            *[(189.2, 169.9), (202.7, 159.4), (235.8, 153.3)],
        ],
        6,
        digits=5e-4,
    ),
    "sos2.lp": Case(
        MIP | Feature.SOS,
        [(16, 32), (18, 27), (20, 22), (24, 21), (28, 20), (29, 13), (30, 6)],
        7,
        objectives=BOTH,
    ),
    "indicator.lp": Case(IP | Feature.INDICATORS, [(18, 28), (36, 22), (38, 4)], 3),
    "semicont.lp": Case(
        IP | Feature.SEMICONTINUOUS, [(12, 24), (15, 21), (18, 18), (21, 15), (30, 6)], 5
    ),
    "quadratic.lp": Case(
        IP | Feature.CONVEX_QUADRATIC,
        [(13, 17), (20, 22), (37, 27), (64, 32)],
        4,
        objectives={"obj": "min", "gain": "max"},
    ),
}


@pytest.mark.parametrize(
    ("file", "name"), [(file, name) for file, case in CASES.items() for name in able(case.needs)]
)
def test_inputs_with_hard_numbers_or_special_constraints(file, name):
    installed(name)
    case = CASES[file]
    oracle = load(FAULTS / file, objectives=case.objectives, solver=name)
    result = run_untimed(oracle, time_limit=60, **case.settings).to_dict()
    assert result["status"] == "complete"
    assert len(result["points"]) <= case.most_points
    signs = [1 if each["sense"] == "min" else -1 for each in result["objectives"]]
    points = np.array([point["values"] for point in result["points"]]) * signs
    front = np.array(case.front, float) * signs
    noise = case.digits * np.abs(front)
    reach = front + noise
    for j, each in enumerate(result["objectives"]):
        asked = each["asked"]
        reach[:, j] += asked.get("absolute") or asked["relative"] * np.abs(front[:, j])
    assert (points[:, None] <= reach).all(-1).any(0).all(), "a part of the front is not covered"
    beaten = (points[:, None] <= front + noise).all(-1) & (points[:, None] < front - noise).any(-1)
    assert not beaten.any(), "a point is better than is feasible"
    assert (points >= (front - noise).min(0) - 1e-6).all()


def command(*arguments):
    run = [sys.executable, "-m", "approximator", "run", *map(str, arguments), "--json"]
    return subprocess.run(run, capture_output=True, text=True, timeout=300)


@each_solver(Feature.INTEGERS)
def test_a_published_front_is_covered(name, shared_data):
    installed(name)
    file = "models/zimpl30.mop"
    done = command(shared_data / file, "--solver", name, "--eps", "1%", "--workers", "1")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["status"] == "complete"
    assert judge.faults(result, file) == []


@each_solver(Feature.QUADRATIC_DUALS)
def test_the_published_frontier_of_a_portfolio_is_covered(name, shared_data):
    installed(name)
    objectives = {"risk": "min", "gain": "max"}
    oracle = load(shared_data / "real/portfolio.lp.gz", objectives=objectives, solver=name)
    result = approximate(oracle, eps=0.05).to_dict()
    front = referee.read_front(shared_data / "real/portfolio.front.csv")
    assert result["status"] == "complete"
    assert referee.judge(result, front)["faults"] == []


def test_a_run_is_resumed_with_another_solver(tmp_path):
    installed("scip")
    path = FAULTS / "semicont.lp"
    first = approximate(load(path, solver="highs"), eps=0.01, max_calls=3)
    second = approximate(load(path, solver="scip"), eps=0.01, resume=first)
    assert sorted(point.values for point in second.points) == CASES[path.name].front


def test_the_command_names_the_solver_or_the_fault():
    installed("scip")
    assert "solving with SCIP" in command(FAULTS / "indicator.lp").stderr
    for flags in (["--solver", "highs"], ["--solver-option", "no/such=1"]):
        done = command(FAULTS / "indicator.lp", *flags)
        assert (done.returncode, "Traceback" in done.stderr) == (2, False)
