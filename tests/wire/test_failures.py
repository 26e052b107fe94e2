"""Oracles that fail, met by the `approximator` command. Both sides are real processes."""

import json
import signal

import pytest

from tests.wire import front


def queries_seen(server):
    return [json.loads(line)["accept"] for line in server.stdout.splitlines() if line[0] == "{"]


def saved(file):
    result = json.loads(file.read_text())
    front.assert_true(result)
    return result


def test_a_strangers_server_gets_exactly_the_queries_that_are_counted(processes):
    server = processes.foreign()
    result = processes.client("--oracle", server.address).result()
    front.assert_complete(result)
    server.kill()
    server.wait()
    assert (result["calls"]["gap"], result["calls"]["restrict"]) == (len(queries_seen(server)), 0)


def test_unreachable_at_the_start(processes, reserve):
    address = reserve()
    # The patience for an oracle that was there before must not apply.
    assert address in processes.client("--oracle", address, "--retry-for", 600).error()


def test_a_restart(processes, reserve):
    address = reserve()
    first = processes.foreign("--listen", address, "--fault", "die", "--at", 12)
    client = processes.client("--oracle", first.address)
    first.wait()
    second = processes.foreign("--listen", address)
    front.assert_complete(client.result())
    *answered, lost = queries_seen(first)
    assert lost in queries_seen(second)
    # The last answer may have died in the first server's buffers.
    assert not any(query in answered[:-2] for query in queries_seen(second))


@pytest.mark.parametrize("fault", ["drop", "busy"])
def test_calls_that_fail_midway_are_sent_again(processes, fault):
    server = processes.foreign("--fault", fault, "--at", 8, "--times", 3)
    front.assert_complete(processes.client("--oracle", server.address).result())


def test_an_oracle_that_stays_down(processes, tmp_path):
    out = tmp_path / "out.json"
    server = processes.foreign("--fingerprint", "f1", "--fault", "die", "--at", 25)
    message = processes.client("--oracle", server.address, "--out", out, "--retry-for", 0.5).error()
    assert server.address in message
    assert f"--resume {out}" in message
    assert saved(out)["status"] == "partial"
    assert saved(out)["points"]

    back = processes.foreign("--fingerprint", "f1")
    front.assert_complete(processes.client("--oracle", back.address, "--resume", out).result())
    assert not any(query in queries_seen(server)[:-3] for query in queries_seen(back))


def test_keepalive_moves_work_off_a_frozen_replica(processes):
    frozen, sound = processes.foreign("--fault", "freeze", "--at", 3), processes.foreign()
    client = processes.client("--oracle", f"{frozen.address},{sound.address}", "--keepalive", 0.5)
    front.assert_complete(client.result())
    assert "frozen" in frozen.stdout


def test_a_dead_replicas_work_moves_on(processes):
    doomed, sound = processes.foreign("--fault", "die", "--at", 3), processes.foreign()
    front.assert_complete(
        processes.client("--oracle", f"{doomed.address},{sound.address}").result()
    )
    assert queries_seen(doomed)[2] in queries_seen(sound)


def test_the_call_timeout_cancels_a_live_oracle_that_hangs(processes):
    server = processes.foreign("--fault", "hang", "--at", 20, "--times", 1)
    client = processes.client("--oracle", server.address, "--call-timeout", 1)
    assert client.wait() in (0, 3), client.stderr
    front.assert_true(json.loads(client.stdout))
    server.line("cancelled")


def test_the_run_goes_on_after_an_unknown(processes):
    server = processes.foreign("--fault", "unknown", "--at", 20, "--times", 1)
    client = processes.client("--oracle", server.address)
    assert client.wait() in (0, 3), client.stderr
    result = json.loads(client.stdout)
    front.assert_true(result)
    assert front.reached(result) < 0.25


def test_the_result_is_partial_when_the_proof_needs_an_unknown(processes):
    server = processes.foreign("--fault", "unknown", "--at", 20)
    result = processes.client("--oracle", server.address).result(exit_code=3)
    front.assert_true(result)
    assert result["status"] == "partial"
    assert "tired" in result["reason"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("contradict", "values=[900, 900]"),
        ("outside", "outside the query"),
        ("nan", "nan"),
        ("length", "1 values for 2 objectives"),
        ("missing", "unanswered"),
        ("doubled", "index"),
        ("stray", "index"),
        ("no-outcome", "outcome"),
        ("crash", "licence expired"),
    ],
)
def test_a_broken_contract_is_shown_and_never_complete(processes, tmp_path, fault, message):
    out = tmp_path / "out.json"
    server = processes.foreign("--fault", fault, "--at", 20)
    client = processes.client("--oracle", server.address, "--out", out)
    assert message in client.error()
    assert "complete" not in client.stdout
    assert not out.exists() or saved(out)["status"] == "partial"


@pytest.mark.parametrize("difference", ["--fingerprint", "--name"])
def test_an_oracle_that_comes_back_with_another_problem(processes, reserve, difference):
    address = reserve()
    first = processes.foreign("--listen", address, difference, "a", "--fault", "die", "--at", 12)
    client = processes.client("--oracle", first.address, "--retry-for", 2)
    first.wait()
    client.send_signal(
        signal.SIGSTOP
    )  # However long the start takes, the run tries again after it.
    second = processes.foreign("--listen", address, difference, "b")
    assert second.address == address
    client.send_signal(signal.SIGCONT)
    assert "another problem" in client.error()
    assert not queries_seen(second)


def test_a_detail_of_20_megabytes(processes, tmp_path):
    (tmp_path / "wordy.py").write_text(
        "from oracle_server import from_function\n"
        "def restrict(limits, weights):\n"
        "    return ([5, 5], {'plan': 'x' * 20_000_000}) if min(limits) >= 5 else None\n"
        "oracle = from_function({'cost': 'min', 'time': 'min'}, restrict=restrict)\n"
    )
    [point] = processes.client(tmp_path / "wordy.py").result()["points"]
    assert len(point["detail"]["plan"]) == 20_000_000
