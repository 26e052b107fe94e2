"""The public instances, judged by the referee.

The command's calls and points depend on the time that solves take, so untimed runs give the counts.
"""

import json
import subprocess
import sys

import pytest

from approximator import connect
from benchmarks import judge, referee
from oracle_server import serve
from oracle_server.loading import load_from_flags
from tests.client.clock import run_untimed
from tests.client.oracles import TEMPERS, ListOracle


def run(*arguments):
    command = [sys.executable, "-m", "approximator", "run", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def check(result, file):
    assert judge.faults(result, file) == []
    assert result["status"] == "complete"


def check_counts(oracle, file, points, calls, **options):
    check(result := run_untimed(oracle, **options).to_dict(), file)
    assert len(result["points"]) <= points
    assert result["calls"]["gap"] + result["calls"]["restrict"] <= calls


@pytest.mark.parametrize(
    ("file", "options", "points", "calls"),
    [
        ("models/knapsack750.mop", {}, 9, 24),
        ("models/crew12.mop", {}, 11, 28),
        ("models/zimpl30.mop", {"slack": 0}, 10, 26),
        ("tables/storm.csv", {"slack": 0}, 22, 50),
        ("models/mixed20.lp", {}, 50, 106),
        ("roads/chicago.tntp", {}, 7, 20),
        ("knapsack/items2d750.csv", {}, 9, 24),
        ("tables/cars.csv", {"eps": 0.05}, 6, 100),
    ],
)
def test_real_inputs(shared_data, file, options, points, calls):
    path, flags = shared_data / file, judge.cases()[file]["flags"]
    check(run(path, *flags, *(f"--{name}={value}" for name, value in options.items())), file)
    pairs = list(zip(flags[::2], flags[1::2]))
    oracle = load_from_flags([str(path)], [pair for pair in pairs if pair[0] != "--param"])
    parameters = dict(value.split("=") for flag, value in pairs if flag == "--param")
    check_counts(oracle, file, points, calls, parameters=parameters, **options)


@pytest.mark.parametrize("temper", TEMPERS)
def test_a_dense_front_from_a_server_with_gap_alone(shared_data, temper):
    file = "models/knapsack750.mop"
    front = referee.read_front(shared_data / judge.cases()[file]["front"])
    with serve(ListOracle(front, ["max", "max"], temper, bounds="loose")) as server:
        check(run("--oracle", server.address), file)
        with connect(server.address) as oracle:
            check_counts(oracle, file, 9, 168)


@pytest.mark.parametrize(
    ("file", "eps", "points", "calls"),
    [
        ("knapsack/items3d50.csv", 0.02, 30, 400),
        ("knapsack/items4d50.csv", 0.05, 10, 300),
        ("knapsack/items5d30.csv", 0.05, 11, 300),
        ("matching/assign3d20.csv", 0.1, 66, 1100),
        ("models/knapsack3d100.lp", 0.02, 36, 700),
    ],
)
def test_cover_on_published_fronts(shared_data, file, eps, points, calls):
    check_counts(judge.front_as_table(file), file, points, calls, eps=eps)
