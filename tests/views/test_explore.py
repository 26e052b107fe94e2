"""`approximator explore` as a user runs it, on problems whose solutions can all be listed."""

import http.client
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from approximator import verify
from approximator.result import Result
from tests.views.driving import downloaded, drag, expect, fits_the_screen, row
from tests.views.results import sphere

COSTS = np.arange(100, 401)
PLANS = np.column_stack([COSTS, 40_000 / COSTS])

# After some answers it waits for the file `go`, so that a test can look at a search under way.
ORACLE = """
import json, os, sys, time
query = json.load(sys.stdin)
with open("calls", "a") as calls:
    calls.write(".")
while os.path.getsize("calls") > 3 and not os.path.exists("go"):
    time.sleep(0.05)
plans = [{"cost": cost, "co2": 40000 / cost} for cost in range(100, 401)]
limits = {name: limit for name, limit in query["limits"].items() if limit is not None}
plans = [plan for plan in plans if all(plan[name] <= limits[name] for name in limits)]
score = lambda plan: sum(weight * plan[name] for name, weight in query["weights"].items())
best = min(plans, key=score, default=None)
print(json.dumps({"values": best, "bound": score(best)} if best else {"infeasible": True}))
"""


PROGRAM = ["--command", f"{sys.executable} -SE solve.py", "--min", "cost", "--min", "co2"]


@contextmanager
def explorer(folder, *flags):
    (folder / "solve.py").write_text(ORACLE)
    command = [sys.executable, "-m", "approximator", "explore", "--workers", "1", "--eps", "20%"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *flags], cwd=folder, **pipes) as process:
        try:
            word, _, url = process.stdout.readline().strip().partition(" ")
            assert word == "open", process.stderr.read()
            yield process, url
        finally:
            (folder / "go").touch()
            process.kill()


def interrupted(process):
    process.send_signal(signal.SIGINT)
    out, errors = process.communicate(timeout=60)
    assert process.returncode == 0, errors
    return out, errors


def covers(result, plans, eps):
    return all(
        (result.values <= plan * (1 + eps) * (1 + 1e-12)).all(axis=1).any() for plan in plans
    )


def test_watch_stop_go_on_refine_and_save(open_page, tmp_path):
    with explorer(tmp_path, *PROGRAM, "--out", "all.json") as (process, url):
        page = open_page(url)
        page.add_style_tag(content="#live { position: static }")
        expect(page.locator("#activity")).to_contain_text("Searching whole front")
        expect(page.locator("#main-chart .point").first).to_be_visible()
        # Both best values are known, and the oracle waits before they can be checked.
        for name in ("cost", "co2"):
            expect(page.locator("#partial")).to_contain_text(f"{name} anywhere below 100")
        page.click("#stop")
        expect(page.locator("#partial")).to_contain_text(
            "It was stopped by hand before the solver's best values were checked."
        )
        row(page, 1).click()
        (tmp_path / "go").touch()
        page.click("#go-on")
        expect(page.locator("#activity")).to_contain_text("Finished: proved within")
        expect(page.locator("h1")).to_contain_text("cover every possible one within 20%.")
        expect(page.locator("#go-on")).to_be_hidden()

        # The solver's process dies. The next search starts another, and keeps the answers.
        (server,) = psutil.Process(process.pid).children()
        server.kill()
        drag(page, (170, 250), (240, 160))
        expect(page.locator("h1")).to_contain_text(", within 5%.")
        expect(page.locator("#activity")).to_contain_text("Finished")
        part = Result.load(downloaded(page, page.get_by_role("button", name="result", exact=True)))
        assert part.region == pytest.approx({"cost": 240, "co2": 250}, rel=0.02)
        limits = [part.region["cost"], part.region["co2"]]
        assert (part.values <= limits).all()
        assert covers(part, PLANS[(limits >= PLANS).all(axis=1)], 0.05)
        verify(part)
        page.close()

        page = open_page(url, phone=True)
        expect(page.locator("[data-click=openTab]")).to_have_text(
            ["Whole front", "Region 1", "All together"]
        )
        page.get_by_label("cost at most").fill("50")
        page.get_by_label("cost at most").blur()
        assert fits_the_screen(page)
        page.click("#refine")
        expect(page.locator("h1")).to_have_text("No option is possible with cost at most 50.")
        page.get_by_role("button", name="All together").click()
        expect(page.locator("#scenarios tbody tr")).to_have_count(3)
        report = downloaded(page, page.get_by_role("button", name="report"))
        assert "Region 2" in report.read_text(encoding="utf-8")
        assert urlsplit(url).query not in report.read_text(encoding="utf-8")
        page.close()
        out, _ = interrupted(process)

    whole = Result.load(tmp_path / "all.json")
    assert "within 20%" in out
    assert (whole.status, whole.region) == ("complete", None)
    assert covers(whole, PLANS, 0.2)
    assert {p.values for p in part.points} <= {s.values for s in whole.certificate.solutions}
    verify(whole)


def test_a_box_in_one_panel_of_three_objectives(open_page, tmp_path):
    plans = sphere(300, 3).values.round(3)
    np.savetxt(tmp_path / "t.csv", plans * [1, 1, -1], "%.3f", ",", header="a,b,c", comments="")
    with explorer(tmp_path, "t.csv", "--min=a", "--min=b", "--max=c") as (_, url):
        page = open_page(url)
        expect(page.locator("#activity")).to_contain_text("Finished")
        expect(page.locator("#matrix-chart .point").first).to_be_visible()
        page.wait_for_selector("body[data-ready]")
        page.add_style_tag(content="#live { position: static }")
        panel = {"chart": "matrix-chart", "axes": ("xaxis2", "yaxis2")}
        drag(page, (135, -135), (155, -160), **panel)
        expect(page.locator("h1")).to_contain_text(", within 5%.")
        expect(page.locator("#activity")).to_contain_text("Finished")
        part = Result.load(downloaded(page, page.get_by_role("button", name="result", exact=True)))
        page.close()
    assert part.region == pytest.approx({"b": 155, "c": -160}, rel=0.01)
    inside = plans[(plans[:, 1] <= part.region["b"]) & (-plans[:, 2] >= part.region["c"])]
    assert all((abs(part.values) <= 1.0500001 * plan).all(axis=1).any() for plan in inside)


def answer(url, path, method="GET", body=None, **headers):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    try:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_only_its_own_page_is_served_and_ctrl_c_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with explorer(tmp_path, *PROGRAM) as (process, url):
        address = urlsplit(url)
        own, token = f"http://{address.netloc}", address.query
        assert address.hostname == "127.0.0.1"
        for method, path in [("GET", "/"), ("GET", "/file/0.json"), ("POST", "/stop")]:
            for query in ("", "token=", "token=%C3%A9", token[:-1]):
                assert answer(url, f"{path}?{query}", method)[0] == 403
            for headers in (
                {"Host": f"other.invalid:{address.port}"},
                {"Origin": "http://other.invalid"},
                {"Origin": "http://127.0.0.1"},
                {"Origin": "null"},
            ):
                assert answer(url, f"{path}?{token}", method, **headers)[0] == 403
        for body in ("{", '{"part": 9, "limits": [1, 1], "finer": 2}', '{"part": 0, "limits": []}'):
            assert answer(url, f"/refine?{token}", "POST", body, Origin=own)[0] == 400
        assert answer(url, f"/refine?{token}", "POST", '{"x":' + "[" * 500_000)[0] == 400
        assert answer(url, f"/status?{token}&a={'a' * 20_000}")[0] == 400
        while not (status := json.loads(answer(url, f"/status?{token}")[1]))["tabs"][0]["saveable"]:
            time.sleep(0.1)
        assert status["activity"].startswith("Searching")
        _, errors = interrupted(process)
    (kept,) = tmp_path.glob("succinct-pareto/checkpoints/*.json")
    assert str(kept) in errors
    assert "Traceback" not in errors and token not in errors
    assert Result.load(kept).points


@pytest.mark.parametrize(("flag", "words"), [("--port", "another --port"), ("--blend", "convex")])
def test_what_cannot_work_is_refused(tmp_path, flag, words):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n2,1\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = [flag, *[str(taken.getsockname()[1])] * (flag == "--port")]
        command = [sys.executable, "-m", "approximator", "explore", "t.csv", "--min=a", "--min=b"]
        done = subprocess.run(
            [*command, *flags], cwd=tmp_path, capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 2
    assert words in done.stderr
