"""The example in JavaScript, which knows only the .proto, against brute force."""

import itertools
import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from approximator import Result, approximate, connect, verify
from tests.plugins.checking import check_oracle
from tests.plugins.covering import assert_covers, smallest_cover

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "javascript"
PROJECTS = {p["name"]: p for p in json.loads((EXAMPLE / "projects.json").read_text())}


@pytest.fixture(scope="module")
def address():
    with serving() as own:
        yield own


@contextmanager
def serving(*flags):
    if not (shutil.which("node") and (EXAMPLE / "node_modules").is_dir()):
        pytest.skip("it needs Node, and `npm ci` in examples/javascript")
    command = ["node", EXAMPLE / "server.js", "127.0.0.1:0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            line = server.stdout.readline()
            assert line.startswith("listening on ")
            yield line.split()[-1]
        finally:
            server.kill()


def approximator(*arguments):
    command = [Path(sys.executable).with_name("approximator"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def totals(names):
    return tuple(sum(PROJECTS[n][key] for n in names) for key in ("cost", "benefit", "risk"))


def within_budget(budget):
    choices = (c for size in range(13) for c in itertools.combinations(PROJECTS, size))
    return {(benefit, risk) for cost, benefit, risk in map(totals, choices) if cost <= budget}


def test_it_passes_check_oracle(address):
    output = approximator("check-oracle", address, "--param", "budget=90")
    assert "ok    Restrict: no solution within the limits scores below the bound" in output


def test_a_run_finds_the_smallest_cover(address, tmp_path):
    solutions = within_budget(120)
    front = [
        (-max(b for b, r in solutions if r == risk), risk) for risk in {r for _, r in solutions}
    ]

    flags = "--eps", "5%", "--slack", "0", "--param", "budget=120", "--out", tmp_path / "run.json"
    approximator("run", "--oracle", address, *flags)
    result = Result.load(tmp_path / "run.json")
    assert_covers(result, list(solutions))
    assert len(result.points) == smallest_cover(front, [{"relative": 0.05}] * 2)
    for point in result.points:
        cost, *values = totals(point.detail["projects"])
        assert cost <= 120 and tuple(values) == point.values


@pytest.mark.parametrize("flag", ["--guarantee=0.03", "--heuristic"])
def test_it_can_solve_inexactly(flag):
    with serving(flag) as address, connect(address) as oracle:
        code, output = check_oracle(address)
        assert code == 0, output
        assert "no reason given" not in output
        result = approximate(oracle, eps=0.1)
        verify(result, oracle)
    assert set(map(tuple, result.values)) <= within_budget(150)
    if flag == "--heuristic":
        assert (result.status, result.covers) == ("complete", "found")
    else:
        assert_covers(result, list(within_budget(150)))


def test_the_lock_file_names_no_registry():
    packages = json.loads((EXAMPLE / "package-lock.json").read_text())["packages"]
    assert "node_modules/@grpc/grpc-js" in packages
    assert not any("resolved" in package for package in packages.values())
