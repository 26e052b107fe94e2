import contextlib
import io
import logging
import os
import pty
import subprocess
import sys
import termios
import threading
from dataclasses import replace

import pytest
from rich.cells import cell_len

from approximator.views import progress
from approximator.views.terminal import show
from gap_oracle import Objective
from tests.views.results import HOSTILE, depots, hostile, infeasible, make_result, partial, sphere


def piped(result, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show(result, stream)
    return stream.buffer.getvalue().decode(encoding)


class Terminal(contextlib.AbstractContextManager):
    """A real pseudo-terminal, and all that has been written to it."""

    def __init__(self, columns):
        self._reader, writer = pty.openpty()
        termios.tcsetwinsize(writer, (24, columns))
        self.stream = os.fdopen(writer, "w", encoding="utf-8")
        self.data, self._changed = b"", threading.Condition()
        self._thread = threading.Thread(target=self._read)
        self._thread.start()

    def _read(self):
        with contextlib.suppress(OSError):  # How Linux reports the end.
            while chunk := os.read(self._reader, 4096):
                with self._changed:
                    self.data += chunk
                    self._changed.notify_all()

    def wait_for(self, text):
        with self._changed:
            assert self._changed.wait_for(lambda: text.encode() in self.data, timeout=60), self.data

    def __exit__(self, *_):
        self.stream.close()
        self._thread.join()
        os.close(self._reader)


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", "1")


def on_terminal(result, columns):
    with Terminal(columns) as terminal:
        show(result, terminal.stream)
    return terminal.data.decode().splitlines()


def test_a_complete_result():
    assert piped(depots()).splitlines() == [
        "#  cost (EUR)  margin  solution",
        "          min     max",
        "1      10,000  30,000  open[Leeds], fleet=4",
        "2      10,500  36,000  open[Leeds], open[York], ship=2.5, fleet=4",
        "3      12,000  38,000  open[York], open[Hull], ship=7.25, fleet=4",
        "4      15,000  39,000  open[Leeds], open[York], open[Hull], fleet=4",
        "",
        "These 4 options cover every possible one within 1%.",
        "  Proved   within 0.987%",
        "  Size     no smaller set can meet the tolerance",
        "  Effort   17 solver calls in 9 rounds, 3.1 s",
        "  Method   sweep, 17 Restrict calls, 3 answers inferred",
    ]


def test_a_partial_result_claims_only_what_is_proved():
    text = piped(partial())
    assert "Partial result. These 4 options cover every possible one within 14.3%." in text
    assert "the time limit of 3 s was reached" in text
    assert "cost as low as 10,450 EUR and margin as high as 38,300" in text
    assert "needs at least 3 options" in text


def test_an_infeasible_result_gives_its_reason_and_no_table():
    assert piped(infeasible()).splitlines()[:2] == [
        "No option is possible: the problem has no feasible solution.",
        "  Reason   no route to Hull",
    ]


@pytest.mark.parametrize("columns", [30, 47, 80, 200])
def test_every_value_is_shown_whole_at_any_width(columns):
    result = sphere(5, 10)
    lines = on_terminal(result, columns)
    assert max(map(len, lines)) <= columns
    assert {f"{value:.3f}" for value in result.values.flat} <= set(" ".join(lines).split())


def test_a_long_list_is_whole_and_repeats_its_heading_only_on_a_terminal():
    result = sphere(300, 2)
    lines = on_terminal(result, 80)
    assert [line.split()[0] for line in lines[2:302]] == [str(n) for n in range(1, 301)]
    assert lines[302:304] == lines[:2]
    assert piped(result).count("objective 1") == 1


def test_wide_characters_keep_columns_aligned():
    result = make_result([(1, 2)], [("費用", "min"), ("利益", "max")], [{"名": "東京" * 50}])
    heading, _, values = on_terminal(result, 50)[:3]
    assert cell_len(heading.partition("solution")[0]) == cell_len(values.partition("名")[0])
    assert cell_len(values) <= 50


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_what_an_encoding_lacks_is_spelled_out(encoding):
    text = piped(make_result([(1, 2)], details=[{"name": "Łuków" * 50}]), encoding)
    assert r"name=\u0141uk" in text
    assert text.splitlines()[2].endswith("...")


def test_users_text_does_nothing():
    text = "".join(on_terminal(hostile(), 2000))
    assert text.isprintable()
    assert all(name in text for name in [*HOSTILE[:5], r"\x1b[31mred\x1b]0;title\x07"])


def test_only_a_terminal_gets_styles(monkeypatch):
    monkeypatch.delenv("NO_COLOR")
    assert on_terminal(depots(), 80)[0].startswith("\x1b[1m")
    assert "\x1b" not in piped(depots())


@pytest.mark.parametrize(
    ("detail", "summary"),
    [
        (
            {"cells": {"area": "12", "cost": "$1", "name": "A"}, "line": 7},
            "name=A, area=12; line 7",
        ),
        ({"lines": [4, 9], "nodes": ["a", "b", "c"]}, "nodes (3): a, b, c; lines (2): 4, 9"),
        ({"flows": [["a", "b", 2.5]]}, "flows (1): (a, b, 2.5)"),
        ({"variables": {"a[1]": 1, "a[2]": 1, "b": 0.5, "c[1]": 1}}, "c[1], a[1], a[2], b=0.5"),
        ({"items": []}, "no items"),
        ({"ok": True, "why": None, "w": {"a": {"b": 1}}}, 'ok=true; why=null; w: a={"b": 1}'),
        ({"blob": "x" * 20_000_000}, "blob=" + "x" * 74 + "…"),
    ],
    ids=["table", "path", "flow", "model", "nothing", "nested", "huge"],
)
def test_the_short_view_of_a_detail(detail, summary):
    assert piped(make_result([(1, 2)], details=[detail])).splitlines()[2].endswith(f"2  {summary}")


def test_the_terminal_views_import_nothing_heavy():
    code = (
        "import sys, approximator.views.terminal, approximator.views.progress; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"plotly", "pandas", "jinja2", "rich.console"} & set(loaded)


def test_progress_is_live_on_a_terminal_and_leaves_nothing_behind():
    with Terminal(80) as terminal, progress.progress_display(terminal.stream, 0) as line:
        terminal.wait_for("waiting for the first answer")
        line.update(partial())
        terminal.wait_for("17 solver calls, 4 points, proved within 14.3%")
        early = depots(proved=[None, None])
        line.update(replace(early, points=early.points[:1]))
        terminal.wait_for("1 point of 4 found, no tolerance proved yet")
    assert b"\n" not in terminal.data
    assert terminal.data.endswith(b"\r\x1b[K")


def test_the_solvers_own_progress_joins_the_line_until_an_answer_comes(caplog):
    solver = logging.getLogger("oracle_server.progress")
    with Terminal(80) as terminal, progress.progress_display(terminal.stream, 0) as line:
        solver.info("iteration %d\n\x1b[2J", 900)
        terminal.wait_for(r"first solve; iteration 900\n\x1b[2J")
        line.update(partial())
        terminal.wait_for("proved within 14.3%\r")
    assert b"\n" not in terminal.data
    assert not caplog.records
    assert not solver.handlers


def test_a_log_gets_plain_lines_on_standard_error(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "dumb")
    with Terminal(20) as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal.stream)
        with progress.progress_display(log_seconds=0.01) as line:
            line.update(partial())
            terminal.wait_for("17 solver calls, 4 points, proved within 14.3%\r\n")
    assert all(text.startswith("progress: ") for text in terminal.data.decode().splitlines())
    assert b"\x1b" not in terminal.data
    assert capsys.readouterr().out == ""


def test_a_short_run_shows_no_progress():
    with Terminal(80) as terminal, progress.progress_display(terminal.stream, 600) as line:
        line.update(partial())
    assert terminal.data == b""


def test_the_line_says_when_the_cover_is_proved_and_how_far_verify_is():
    line = progress.ProgressLine()
    line.update(partial())
    assert "cover proved" not in line.text()
    line.update(depots())
    assert "cover proved, stopping now loses only the search for fewer points" in line.text()[:78]
    line.count_answers(7)
    assert line.text().endswith("7 solver calls, confirming the proof")


def solutions(*details):
    result = make_result([(n, n) for n in range(len(details))], details=details)
    return [line.split(maxsplit=3)[3] for line in piped(result).splitlines()[2 : 2 + len(details)]]


def test_a_row_leads_with_what_identifies_it_and_skips_empty_cells():
    names = "Land", "Notes", "Offer No", "Size", "Supplier"
    rows = (
        ("Peru", "", "7", "1 kg", "A"),
        ("Peru", "x", "8", "2 kg", "B"),
        ("Chad", "", "9", "", "C"),
    )
    details = [{"line": n, "cells": dict(zip(names, row))} for n, row in enumerate(rows)]
    assert solutions(*details)[0] == "Offer No=7, Supplier=A, Land=Peru, Size=1 kg; line 0"


def test_a_model_leads_with_switches_then_with_what_has_changed():
    flows = {"f[a]": 2, "f[b]": 5}, {"f[a]": 3, "f[b]": 5, "on": 1}, {"f[a]": 3, "f[b]": 6, "on": 1}
    assert solutions(*({"variables": each} for each in flows))[2] == "on, f[b]=6, f[a]=3"


@pytest.mark.parametrize(
    ("name", "unit", "heading"),
    [("Price (€)", "€", "Price (€)"), ("Fee, €", "€", "Fee, €"), ("Stops", "s", "Stops (s)")],
)
def test_a_heading_has_its_unit_once(name, unit, heading):
    lines = piped(make_result([(1,)], [Objective(name, "min", unit=unit)])).splitlines()
    assert (lines[0], lines[1].strip()) == (f"#  {heading}", "min")


def test_a_run_with_one_objective_says_how_to_name_another(tmp_path):
    (path := tmp_path / "t.csv").write_text("a,b\n1,2\n2,1\n")
    command = [sys.executable, "-m", "approximator", "run", path, "--min", "a"]
    assert "--min and --max" in subprocess.run(command, capture_output=True, text=True).stderr
