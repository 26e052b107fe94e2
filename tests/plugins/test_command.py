"""A program as the solver."""

import json
import math
import re
import shlex
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import approximator
from approximator.cli import main
from gap_oracle import Cancellation, InputError, OracleError, Outcome, RestrictQuery
from oracle_server import load
from tests.plugins.covering import assert_covers

BEAM = shlex.join([sys.executable, "-S", str(Path(__file__).parents[2] / "examples" / "beam.py")])
SENSES = {"mass": "min", "stiffness": "max"}
FLAGS = ["--min", "mass", "--max", "stiffness"]
QUERY = RestrictQuery((3.2, -math.inf), (0.0, 1.0), 0.01)
VALUES = '"values": {"mass": 3.1, "stiffness": 88}'
NO = '{"infeasible": true}'
# One child stays in the program's group, one gets a group of its own, and one a session.
FAMILY = """
sleep 60 & echo $! >> pids
timeout 60 sleep 60 & echo $! >> pids
setsid sleep 60 & echo $! $$ >> pids
mv pids started
wait
"""


@pytest.fixture(autouse=True)
def own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def ask(script, cancellation=None, parameters=None):
    oracle = load(command=shlex.join(["sh", "-c", script]), objectives=SENSES)
    [answer] = oracle.restrict([QUERY], parameters or {}, cancellation or Cancellation())
    return answer


def says(line):
    return f"echo a line of log; echo {shlex.quote(line)}; echo"


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_all_end():
    def is_over(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_over, Path("started").read_text().split())))


def test_the_example_covers_every_beam_and_resumes_only_with_a_fingerprint(capfd):
    sections = [(h, 80 - 2 * w, h - 2 * w) for h in range(80, 301, 10) for w in (3, 4, 5, 6, 8, 10)]
    beams = [
        (7.85e-3 * (80 * h - b * d), 2.1e-4 * (80 * h**3 - b * d**3) / 12) for h, b, d in sections
    ]
    run = ["run", "--command", BEAM, *FLAGS, "--eps", "30%"]
    assert main([*run, "--fingerprint", "v1", "--out", "beams.json"]) == 0
    assert_covers(approximator.Result.load("beams.json"), beams)
    assert main([*run, "--fingerprint", "v1", "--resume", "beams.json"]) == 0
    assert main([*run, "--resume", "beams.json"]) == 2
    assert "same --fingerprint TEXT" in capfd.readouterr().err
    assert main(["verify", "beams.json", "--command", BEAM, *FLAGS]) == 1
    assert re.search("and no fingerprint, .*\n.*--fingerprint included", capfd.readouterr().err)


def test_a_stopped_run_and_its_resumption_both_name_the_missing_flag(capfd):
    run = ["run", "--command", BEAM, *FLAGS]
    assert main([*run, "--max-calls", "3", "--out", "part.json"]) == 3
    assert re.search("cannot be resumed.*--fingerprint TEXT", capfd.readouterr().err)
    assert main([*run, "--resume", "part.json"]) == 2
    assert "--fingerprint TEXT" in capfd.readouterr().err


def test_a_script_given_as_a_file_is_pointed_to_the_flag():
    Path("solve.pl").write_text("print 1")
    with pytest.raises(InputError, match="--command"):
        load("solve.pl", objectives=SENSES)


def test_a_program_that_only_ever_says_infeasible_or_nonsense_does_not_pass_the_check(capfd):
    Path("solve.sh").write_text(f"if grep -q 'mass.: -'; then {says(NO)}; else echo done; fi")
    assert main(["check-oracle", "--command", "sh solve.sh --key secret", *FLAGS]) == 3
    out = capfd.readouterr().out
    assert "the program sh solve.sh printed the last line `done`" in out and "secret" not in out


def test_the_query_and_the_answers_are_as_documented():
    answer = ask(f"cat > query; {says('{' + VALUES + '}')}", parameters={"span": "4"})
    assert json.loads(Path("query").read_text()) == {
        "limits": {"mass": 3.2, "stiffness": None},
        "weights": {"mass": 0, "stiffness": 1},
        "relative_gap": 0.01,
        "absolute_gap": 0,
        "parameters": {"span": "4"},
    }
    assert (answer.solution.values, answer.bound) == ((3.1, 88), -88.88)
    answer = ask(says("{" + VALUES + ', "detail": {"wall": 4}, "bound": -88.02}'))
    assert (answer.solution.detail, answer.bound) == ({"wall": 4}, -88.02)
    assert ask(says('{"infeasible": true}')).outcome is Outcome.NONE
    assert ask(says('{"unbounded": true}')).outcome is Outcome.UNBOUNDED


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (says('{"infeasible": true}') + "; exit 3", "exit code 3"),
        ("kill -SEGV $$", "Segmentation fault"),
        ("true", "no answer"),
        (says("Optimal solution found"), "no JSON object"),
        (says('{"infeasible": false}'), "needs one of"),
        (says('{"infeasible": "no"}'), "needs one of"),
        (says('{"infeasible": true, "timeout": true}'), "unknown key 'timeout'"),
        (says("{" + VALUES + ', "infeasible": true}'), "needs one of"),
        (says('{"values": {"mass": 3.1}}'), "no finite number for stiffness"),
        (says('{"values": {"mass": NaN, "stiffness": 1}}'), "no finite number for mass"),
        (says("{" + VALUES + ', "bound": "low"}'), "bound that is no finite number"),
        (says('{"values": {"mass": "3.1", "stiffness": 1}}'), "it is a string"),
        (says("{" + VALUES + ', "bound": "-88"}'), "it is a string"),
        (says('{"values": {"Mass": 3.1, "stiffness": 1}}'), "write 'mass' for 'Mass'"),
        (says('{"Infeasible": true}'), "write 'infeasible' for 'Infeasible'"),
        ("yes", "limit of 64 MiB"),
    ],
)
def test_anything_else_is_unknown_with_the_end_of_standard_error(script, words):
    answer = ask(f"seq 50000 >&2; echo licence expired >&2; {script}")
    assert answer.outcome is Outcome.UNKNOWN
    assert words in answer.reason and answer.reason.endswith("50000 licence expired")
    assert len(answer.reason) < 600


def test_a_miss_beyond_rounding_is_an_error():
    assert ask(says('{"values": {"mass": 3.200001, "stiffness": 88}}')).outcome is Outcome.FOUND
    with pytest.raises(OracleError, match=r"program sh .*mass is 3\.3, past 3\.2"):
        ask(says('{"values": {"mass": 3.3, "stiffness": 88}}'))


@pytest.mark.parametrize(
    ("bound", "hint"),
    [(88, "check the signs"), (-87.99, "print all digits"), (-120, "until the gap is closed")],
)
def test_a_wrong_bound_names_its_likely_cause(bound, hint):
    with pytest.raises(OracleError, match=hint):
        ask(says(f'{{{VALUES}, "bound": {bound}}}'))


def test_a_long_query_that_is_never_read_and_a_child_that_lingers_hold_nothing_up():
    script = "sleep 60 & echo $! > started; " + says('{"infeasible": true}')
    assert ask(script, parameters={"text": "x" * 1_000_000}).outcome is Outcome.NONE
    assert_all_end()


def test_a_cancellation_ends_the_program_and_its_children():
    cancellation = Cancellation()
    threading.Thread(target=lambda: (wait_for(Path("started").exists), cancellation.set())).start()
    assert ask(FAMILY, cancellation).outcome is Outcome.UNKNOWN
    assert_all_end()


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_they_end_with_the_run_however_it_ends(ending):
    command = ["--command", shlex.join(["sh", "-c", FAMILY]), *FLAGS]
    with subprocess.Popen([sys.executable, "-m", "approximator", "run", *command]) as run:
        wait_for(Path("started").exists)
        getattr(run, ending)()
    assert_all_end()


def test_a_program_that_cannot_start_is_refused_with_the_hint():
    Path("solve").write_text("echo hello\n")
    for command, words in [("./absent", "no such program"), ("./solve", "chmod"), ("a 'b", "quot")]:
        with pytest.raises(InputError, match=words):
            load(command=command, objectives=SENSES)
    Path("solve").chmod(0o755)
    with pytest.raises(InputError, match=r"write \./solve"):
        load(command="solve", objectives=SENSES)
    with pytest.raises(InputError, match="#!/bin/sh"):
        approximator.approximate(load(command="./solve", objectives=SENSES))
