"""What differs between Windows and other systems: text, paths, open files and child processes."""

import json
import os
import subprocess
import sys
import threading

import pytest

from approximator import Result
from approximator.files.atomic import replace_file
from gap_oracle import Cancellation, InputError, Outcome, RestrictQuery
from gap_oracle.text import shell_word
from oracle_server import load
from oracle_server.cli import parse
from tests.wire import front
from tests.wire.processes import CLIENT, PATIENCE, eventually
from tests.wire.test_processes import all_end, family

QUERY = RestrictQuery((9.0,), (1.0,), 0.0)
# It starts a child, and then answers with its arguments or waits.
PROGRAM = """
import json, os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(120)"])
with open("new", "w") as file:
    print(os.getpid(), child.pid, file=file)
os.replace("new", "pids")
if sys.argv[1] == "wait":
    child.wait()
print(json.dumps({"values": {"cost": 5}, "detail": {"arguments": sys.argv[1:]}}))
"""


@pytest.fixture
def ask_program(tmp_path, monkeypatch):
    """Runs PROGRAM once, and checks that it leaves no process behind."""
    monkeypatch.chdir(tmp_path)
    (program := tmp_path / "O'Brien's solver.py").write_text(PROGRAM)

    def ask(arguments, cancellation):
        command = f'"{sys.executable}" -S "{program}" {arguments}'
        oracle = load(command=command, objectives={"cost": "min"})
        [answer] = oracle.restrict([QUERY], {}, cancellation)
        all_end((tmp_path / "pids").read_text().split())
        return answer

    return ask


def test_a_program_gets_its_arguments_and_its_child_ends_with_it(ask_program):
    answer = ask_program("""'a "b"' "" größe '%PATH% & $HOME' 'C:\\a b\\'""", Cancellation())
    expected = ['a "b"', "", "größe", "%PATH% & $HOME", "C:\\a b\\"]
    assert answer.solution.detail["arguments"] == expected


def test_a_cancelled_program_ends_with_its_child(ask_program, tmp_path):
    cancellation = Cancellation()
    started = (tmp_path / "pids").exists
    threading.Thread(target=lambda: (eventually(started), cancellation.set())).start()
    assert ask_program("wait", cancellation).outcome is Outcome.UNKNOWN


def test_a_script_of_the_systems_own_shell_is_a_program(tmp_path):
    script = tmp_path / "solve it.bat"
    answer = '{"infeasible": true}'
    script.write_text(f"@echo {answer}\n" if os.name == "nt" else f"#!/bin/sh\necho '{answer}'\n")
    script.chmod(0o755)
    oracle = load(command=f'"{script}"', objectives={"cost": "min"})
    assert [each.outcome for each in oracle.restrict([QUERY], {}, Cancellation())] == ["none"]


def test_a_script_without_its_interpreter_is_refused_with_the_hint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solve.py").write_text("print()")
    with pytest.raises(InputError, match="put its interpreter before it"):
        oracle = load(command="solve.py", objectives={"cost": "min"})
        list(oracle.restrict([QUERY], {}, Cancellation()))


def test_a_path_in_the_environment_keeps_its_separators(tmp_path, monkeypatch):
    monkeypatch.setenv("ORACLE_SERVER_PROBLEM", str(tmp_path / "model.lp"))
    assert parse([]).files == [str(tmp_path / "model.lp")]


def test_the_systems_shell_reads_a_quoted_hint_as_it_was_meant(tmp_path):
    words = [sys.executable, "-Sc", "import sys; print(sys.argv[1:])", str(tmp_path), "cost <= 8"]
    printed = subprocess.check_output(" ".join(map(shell_word, words)), shell=True, text=True)
    assert printed.strip() == str(words[3:])


def test_a_file_that_someone_is_reading_is_replaced(tmp_path):
    (path := tmp_path / "result.json").write_bytes(b"old")
    reader = path.open("rb")
    threading.Timer(0.05, reader.close).start()
    replace_file(path, b"new\n")
    assert path.read_bytes() == b"new\n"
    assert list(tmp_path.iterdir()) == [path]


def test_piped_input_and_names_outside_the_code_page(tmp_path):
    def run(*arguments, **options):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        options |= {"env": environment, "timeout": PATIENCE, "cwd": tmp_path}
        done = subprocess.run([*CLIENT, *arguments], capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    table = "größe,CO₂\n1,4\n2,2\n3,3\n".encode()
    flags = "--min", "größe", "--min", "CO₂", "--kind", "table"
    assert "CO₂" in str(json.loads(run("describe", "-", *flags, "--json", input=table)))
    assert b"CO\\u2082" in run("run", "-", *flags, "--out", "₂.json", input=table)
    assert [point.values for point in Result.load(tmp_path / "₂.json").points] == [(1, 4), (2, 2)]
    assert b"wrote \\u2082.html" in run("report", "₂.json", "--out", "₂.html")


def test_a_server_holds_its_port_and_ends_with_its_workers_on_ctrl_c(processes, gated, table):
    server = processes.server(gated.file)
    front.assert_complete(processes.client("--oracle", server.address).result())
    rival = processes.server(*table, "--listen", server.address)
    assert "choose another --listen" in rival.error(exit_code=2)
    pids = family(server)
    server.press_ctrl_c()
    assert server.wait() == 0
    all_end(pids)


def test_ctrl_c_reaches_a_script_that_waits_for_its_server(processes):
    script = processes.start(
        sys.executable,
        "-c",
        "import oracle_server\n"
        "from tests.wire.unruly import oracle\n"
        "with oracle_server.serve(oracle) as server:\n"
        "    try:\n"
        "        print('waiting', server.wait(0.01), flush=True)\n"
        "        server.wait()\n"
        "    except KeyboardInterrupt:\n"
        "        print('interrupted')\n",
    )
    assert script.line("waiting") == "waiting False"
    script.press_ctrl_c()
    assert script.wait() == 0 and "interrupted" in script.stdout
