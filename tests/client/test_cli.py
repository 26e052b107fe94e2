"""The `approximator` command: its flags, its output and its exit codes."""

import csv
import json
import subprocess
import sys

import pytest

from approximator.cli import main

OPTIONS = "name,cost,range\nA,100,50\nB,102,52\nC,150,80\nD,160,79\nE,300,120\n"
TABLE = ["options.csv", "--min", "cost", "--max", "range"]
MODEL = (
    "Min multi-objectives\n cost: x\n risk: {risk}\nst\n x + y >= {least}\nBounds\n x <= 5\nEnd\n"
)


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "options.csv").write_text(OPTIONS)

    def command(*arguments):
        return main(arguments), *capfd.readouterr()

    return command


def values(text):
    return [point["values"] for point in json.loads(text)["points"]]


def test_json_is_all_that_standard_output_holds(command):
    code, out, err = command("run", *TABLE, "--eps", "5%", "--slack", "0", "--json")
    result = json.loads(out)
    assert (code, err, result["format"], result["status"]) == (0, "", 3, "complete")
    assert values(out)[1:] == [[150, 80], [300, 120]]
    assert result["points"][1]["detail"]["line"] == 4
    assert [each["asked"] for each in result["objectives"]] == [{"relative": 0.05}] * 2
    assert "[150, 80]" in out


def test_the_private_server_gets_each_round_as_one_request(command):
    calls = json.loads(command("run", *TABLE, "--workers", "2", "--json")[1])["calls"]
    assert calls["rpcs"] == calls["rounds"] < calls["restrict"]


@pytest.mark.parametrize("variable", ["ORACLE_SERVER_REDUCTIONS", "ORACLE_SERVER_SHORTCUTS"])
def test_the_private_server_reads_the_solving_variables(command, tmp_path, monkeypatch, variable):
    model = MODEL.format(risk="y", least=3).replace("End", "Generals\n x\nEnd")
    (tmp_path / "m.lp").write_text(model)
    monkeypatch.setenv(variable, "misspelt")
    code, _, err = command("run", "m.lp", "--within", "1")
    assert code == 2 and variable in err


def test_objectives_keep_the_order_in_which_they_were_typed(command):
    _, out, _ = command("run", "--max", "range", "options.csv", "--min", "cost", "--json")
    assert values(out)[0] == [120, 300]


def test_each_objective_takes_its_own_tolerance(command):
    flags = "--eps", "cost=2%", "--within", "range=40", "--json"
    _, out, _ = command("run", *TABLE, *flags)
    asked = [each["asked"] for each in json.loads(out)["objectives"]]
    assert asked == [{"relative": 0.02}, {"absolute": 40}]


def test_files_are_written_verified_and_reported(command, tmp_path):
    code, out, _ = command("run", *TABLE, "--out", "a.json", "--out", "a.csv")
    assert (code, "These 4 options cover every possible one within 1%." in out) == (0, True)
    with open("a.csv") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["A", "B", "C", "E"]
    assert command("verify", "a.json")[0] == 0
    assert command("report", "a.json", "--out", "a.html")[0] == 0
    assert "These 4 options" in (tmp_path / "a.html").read_text()
    result = json.loads((tmp_path / "a.json").read_text())
    del result["points"][2]
    (tmp_path / "a.json").write_text(json.dumps(result))
    code, _, err = command("verify", "a.json")
    assert (code, "verification failed" in err) == (1, True)


def test_a_partial_run_exits_with_3_and_is_resumed(command):
    assert command("run", *TABLE, "--max-calls", "3", "--out", "a.json")[0] == 3
    code, out, _ = command("run", *TABLE, "--resume", "a.json", "--json")
    assert (code, len(values(out))) == (0, 4)
    code, _, err = command("run", *TABLE[:3], "--min", "range", "--resume", "a.json")
    assert (code, "another problem" in err) == (2, True)


def test_an_infeasible_model_exits_with_4(command, tmp_path):
    model = MODEL.format(risk="y", least=20).replace("End", " y <= 5\nEnd")
    (tmp_path / "model.lp").write_text(model)
    code, out, _ = command("run", "model.lp", "--json")
    assert (code, json.loads(out)["status"], values(out)) == (4, "infeasible", [])


def test_an_unbounded_objective_exits_with_2_by_name(command, tmp_path):
    (tmp_path / "model.lp").write_text(MODEL.format(risk="- y", least=1))
    code, _, err = command("run", "model.lp")
    assert (code, "'risk' is unbounded" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "did you mean 'run'"),
        (["run"], "either FILE or --oracle"),
        (["run", "absent.lp"], "absent.lp"),
        (["run", "options.csv"], "'cost', 'range'"),
        (["run", "options.csv", "--min", "cots"], "did you mean 'cost'"),
        (["run", *TABLE, "--eps", "0"], "1e-6"),
        (["run", *TABLE, "--eps", "0,01"], "with a point"),
        (["run", *TABLE, "--eps", "rnage=1%"], "did you mean 'range'"),
        (["run", *TABLE, "--eps", "cost=1%", "--within", "cost=5"], "two tolerances"),
        (["run", *TABLE, "--within", "cost=5%"], "use --eps"),
        (["run", *TABLE, "--slack", "5"], "write 5% or 0.05"),
        (["run", *TABLE, "--points", "0"], "at least 1"),
        (["run", *TABLE, "--time-limit", "soon"], "seconds"),
        (["run", *TABLE, "--param", "source"], "KEY=VALUE"),
        (["run", *TABLE, "--algorithm", "three"], "use --algorithm sweep"),
        (["run", *TABLE, "--out", "options.csv"], "would overwrite the input"),
        (["run", *TABLE, "--out", "a.txt"], ".json, .csv, .html, .png, .svg or .pdf"),
        (["run", *TABLE, "--out", "absent/a.json"], "cannot write"),
        (["run", *TABLE, "--resume", "options.csv"], "not a result"),
        (["run", "--oracle", "127.0.0.1:0", "--min", "cost"], "give it to oracle-server"),
        (["verify", "absent.json"], "cannot read absent.json"),
        (["report", "options.csv", "--out", "a.html"], "not a result"),
    ],
)
def test_bad_input_gets_a_short_error_with_the_hint(command, tmp_path, arguments, message):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) <= 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [OPTIONS]


@pytest.mark.parametrize(
    "words", [[], ["run"], ["verify"], ["report"], ["describe"], ["check-oracle"]]
)
def test_help_has_examples_and_loads_no_heavy_library(words):
    command = [sys.executable, "-X", "importtime", "-m", "approximator", *words, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "example" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"grpc", "numpy", "rich"}


def test_a_full_disk_behind_standard_output_is_an_error(tmp_path):
    (tmp_path / "options.csv").write_text(OPTIONS)
    command = [sys.executable, "-m", "approximator", "run", *TABLE]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: the output: No space left on device\n")


def test_where_takes_a_region_and_a_filter_at_once(command):
    limits = ["--where", "cost <= best+70%", "--where", "name != C", "--slack", "0"]
    code, out, _ = command("run", *TABLE, *limits, "--eps", "5%", "--json", "--out", "r.json")
    assert (code, json.loads(out)["region"], values(out)[1:]) == (0, {"cost": 170}, [[160, 79]])
    code, out, _ = command("verify", "r.json", *TABLE, "--where", "name != C")
    assert (code, "oracle confirmed" in out) == (0, True)
    code, out, _ = command("verify", "r.json", TABLE[0], "--where", "name != C")
    assert (code, "oracle confirmed" in out) == (0, True)
    code, _, err = command("verify", "r.json", *TABLE)
    assert (code, "another problem" in err) == (1, True)


def test_an_empty_region_is_exit_4_with_the_best_value(command):
    code, out, _ = command("run", *TABLE, "--where", "range >= 500")
    assert (code, "the best range that can be reached is 120" in " ".join(out.split())) == (4, True)


def test_check_oracle_takes_files(command):
    code, out, _ = command("check-oracle", *TABLE, "--workers", "1")
    assert (code, "options" in out) == (0, True)
    code, _, err = command("check-oracle", "missing.lp")
    assert (code, "missing.lp" in err) == (2, True)


def test_help_starts_with_what_most_runs_need(command, capfd):
    with pytest.raises(SystemExit):
        command("run", "--help")
    text = capfd.readouterr().out
    places = [
        text.index(f"\n  {flag} ") for flag in ("--min", "--eps", "--out", "--slack", "--kind")
    ]
    assert places == sorted(places)
