"""No output destroys an input or better work, and a long run always leaves its answers."""

import logging
import os
import shlex
import stat
import sys
import time

import pytest

import oracle_server
from approximator import InputError, OracleError, Result, approximate
from approximator.cli import main
from approximator.runs.request import MAX_POINTS
from tests.client import fronts
from tests.client.clock import FakeClock, run_on
from tests.client.faults import Faulty
from tests.client.oracles import ListOracle

STATE = "WIN_PD_OVERRIDE_LOCAL_APPDATA" if os.name == "nt" else "XDG_STATE_HOME"
PRIVATE = 0o666 if os.name == "nt" else 0o600  # A mode on Windows says only whether it is writable.
BOTH = {"cost": "min", "co2": "min"}
TABLE = "cost,co2\n" + "".join(f"{100 + 10 * i},{1000 - 30 * i}\n" for i in range(20))
SOLVER = """
import csv
from oracle_server import from_function
ROWS = [(float(r["cost"]), float(r["co2"])) for r in csv.DictReader(open("options.csv"))]
def gap(accept):
    return next((r for r in ROWS if r[0] <= accept[0] and r[1] <= accept[1]), None)
oracle = from_function({"cost": "min", "co2": "min"}, gap=gap)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    (work / "options.csv").write_bytes(TABLE.encode())
    monkeypatch.chdir(work)
    monkeypatch.syspath_prepend(work)
    monkeypatch.setenv(STATE, str(tmp_path / "state"))
    return work


def solve(**options):
    return approximate(oracle_server.load("options.csv", objectives=BOTH), **options)


def contents(folder, pattern):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


@pytest.mark.parametrize("name", ["options.csv", "link.csv"])
def test_an_input_is_never_written(folder, name):
    if name == "link.csv":
        if os.name == "nt":
            pytest.skip("a symbolic link needs a privilege on Windows, and Wine makes none")
        (folder / name).symlink_to("options.csv")
    (folder / "problem.py").write_text(SOLVER)
    with pytest.raises(InputError, match="overwrite the input"):
        solve(out=name)
    with pytest.raises(InputError, match="overwrite the input"):
        approximate(oracle_server.load("problem.py"), out=name)
    with pytest.raises(InputError, match="overwrite the input"):
        solve(out="result.json").save(name)
    assert main(["report", "result.json", "--out", name]) == 2
    assert contents(folder, "options*") == {"options.csv": TABLE.encode()}


def test_a_served_problem_identifies_its_input(folder):
    command = f'"{sys.executable}" options.csv'
    assert main(["run", "--command", command, "--min", "a", "--out", "options.csv"]) == 2
    assert contents(folder, "options*") == {"options.csv": TABLE.encode()}


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
@pytest.mark.parametrize("worse", [{"where": "cost <= 5"}, {"eps": 0.5}, {"max_calls": 2}])
def test_a_better_or_different_result_is_copied(folder, name, worse):
    solve(out=name)
    good = (folder / name).read_bytes()
    (folder / name).chmod(0o600)
    result = solve(out=name, **worse)
    copy = folder / name.replace(".", ".previous.")
    assert copy.read_bytes() == good and copy.name in result.notices[-1]
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.glob("a.*")} == {PRIVATE}


def test_running_again_leaves_no_copies(folder):
    names = ["a.json", "a.csv", "a.html"]
    solve(out=names, max_calls=2)
    for _ in range(2):
        assert not solve(out=names).notices
    solve(resume="a.json").save("a.json")
    assert set(contents(folder, "a.*")) == set(names)


def test_an_edited_or_foreign_file_is_copied_and_no_copy_is_replaced(folder):
    (folder / "a.csv").write_text("mine")
    result = solve(out="a.csv")
    edited = (folder / "a.csv").read_bytes() + b"a note\n"
    (folder / "a.csv").write_bytes(edited)
    result.save("a.csv")
    copies = contents(folder, "a.previous*")
    assert copies == {"a.previous.csv": b"mine", "a.previous2.csv": edited}


def test_the_result_of_other_data_is_copied_where_the_fingerprint_cannot_tell(folder):
    for value in 1, 2:
        oracle = oracle_server.from_function(
            {"cost": "min"}, gap=lambda accept, value=value: value if accept[0] >= value else None
        )
        approximate(oracle, out="a.json")
    assert Result.load("a.previous.json").values.tolist() == [[1]]


def test_a_comparison_keeps_what_it_replaces(folder):
    solve(out="a.json")
    (folder / "both.html").write_text("mine")
    assert main(["report", "a.json", "a.json", "--out", "both.html"]) == 0
    assert (folder / "both.previous.html").read_text() == "mine"


def run_on_a_clock(seconds_per_answer, after_answer=lambda: None, **options):
    clock = FakeClock()

    def tick(*_):
        after_answer()
        clock.seconds += seconds_per_answer

    oracle = Faulty(ListOracle(fronts.curve(12), restrict=True), 0, tick, times=10**6)
    return run_on(clock, oracle, **options)


def test_a_long_run_has_a_checkpoint_in_the_state_folder(folder, caplog):
    checkpoints, seen = folder.parent / "state" / "succinct-pareto" / "checkpoints", []
    run_on_a_clock(0)
    assert not checkpoints.exists()
    result = run_on_a_clock(2, lambda: seen.extend(checkpoints.glob("*.json")))
    (path,) = checkpoints.iterdir()
    assert path in seen and Result.load(path) == result
    assert stat.S_IMODE(path.stat().st_mode) == PRIVATE
    (record,) = [each for each in caplog.records if each.levelno == logging.WARNING]
    assert f"--resume {path}" in record.getMessage()


def test_checkpoints_leave_no_copies_without_a_state_folder(folder, monkeypatch):
    monkeypatch.setenv(STATE, str(folder / "options.csv"))
    result = run_on_a_clock(2, out=["a.json"])
    assert list(contents(folder, "a.*")) == ["a.json"] and Result.load("a.json") == result


def test_old_checkpoints_are_pruned(folder):
    (checkpoints := folder.parent / "state" / "succinct-pareto" / "checkpoints").mkdir(parents=True)
    for name, days in ("old.json", 31), ("recent.json", 29):
        (checkpoints / name).touch()
        os.utime(checkpoints / name, (time.time() - days * 86_400,) * 2)
    run_on_a_clock(2)
    assert not (checkpoints / "old.json").exists() and (checkpoints / "recent.json").exists()


def test_a_suggested_file_is_quoted_for_the_shell(folder):
    def crash(*_):
        raise RuntimeError

    with pytest.raises(OracleError) as failure:
        approximate(Faulty(ListOracle(fronts.curve(200)), 5, crash), out="my $(x) run.json")
    assert shlex.split(str(failure.value).rpartition("--resume")[2]) == ["my $(x) run.json"]


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="limit of 100,000"):
        approximate(oracle := ListOracle(fronts.curve(10)), points=MAX_POINTS + 1)
    assert not oracle.asked
