"""The explorer's page in Chromium, on an oracle in this process that answers when it is let."""

import re
import threading
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest

from approximator.core.result_data import Point
from approximator.core.stop import Stop
from approximator.core.tolerance import Tolerance
from approximator.explore.exploration import Exploration
from approximator.explore.web import listening, serving
from approximator.result import Result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from gap_oracle import FingerprintKind, OracleError
from oracle_server import load
from tests.views.driving import drag, expect, picked, ranges, row, settled, shown_order

ALL = 10**9
PLANS = [(1000.4537 * cost, 40_000 / cost) for cost in range(100, 401)]
VIEW_FETCHED = """async () => {
    for (let tries = 0; view.version !== view.fetchedVersion; tries++) {
        if (tries > 3000) throw new Error("the view was not fetched");
        await new Promise((resolve) => setTimeout(resolve, 20));
    }
}"""


class GatedOracle:
    """Answers `allowed` queries, then waits. A dead one fails every call."""

    def __init__(self, table, allowed, **described):
        self.table, self.allowed, self.described = table, allowed, described
        self.asked, self.dead = 0, False

    def describe(self, parameters):
        if self.dead:
            raise OracleError("the solver has died")
        return replace(self.table.describe(parameters), **self.described)

    def gap(self, queries, parameters, cancellation):
        return self._gated(self.table.gap, queries, parameters, cancellation)

    def restrict(self, queries, parameters, cancellation):
        return self._gated(self.table.restrict, queries, parameters, cancellation)

    def _gated(self, solve, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            while self.asked >= self.allowed and not self.dead:
                if cancellation.wait(0.01):
                    return
            self.describe(parameters)
            self.asked += 1
            (answer,) = solve([query], parameters, cancellation)
            yield replace(answer, index=index)


@pytest.fixture
def start(open_page, tmp_path):
    """Gives a function that starts an explorer and opens its page."""
    (tmp_path / "t.csv").write_text("cost,co2\n" + "".join(f"{c},{e}\n" for c, e in PLANS))
    table = load(tmp_path / "t.csv", objectives={"cost": "min", "co2": "min"})

    def start(allowed=ALL, **described):
        oracles = [GatedOracle(table, allowed, concurrency=1, **described)]

        def reconnect(stop):
            oracles.append(GatedOracle(table, ALL, concurrency=1, **described))
            return oracles[-1]

        request, end = Request(Tolerance(0.05, relative=True)), Stop()
        outputs = Outputs([tmp_path / "r.json"])
        exploration = Exploration(oracles[0], reconnect, request, outputs, None, end)
        url = stack.enter_context(serving(exploration, stack.enter_context(listening(0))))
        worker = threading.Thread(target=exploration.work)
        worker.start()
        stack.callback(worker.join)
        stack.callback(end.set)
        page = open_page(url, harmless=("Failed to load resource",))
        stack.callback(page.close)
        if allowed < ALL:  # Wait until the page shows all that the oracle may answer.
            calls = "|".join(str(allowed + waiting) for waiting in range(4))
            expect(calls_shown(page)).to_have_text(re.compile(f"^({calls})$"))
        expect(row(page, 1)).to_be_visible()
        return SimpleNamespace(page=page, oracles=oracles, exploration=exploration)

    with ExitStack() as stack:
        yield start


def finished(page):
    expect(page.locator("#activity")).to_contain_text("Finished")
    expect(page.locator(".status")).to_have_text("Complete")
    return settled(page)


def calls_shown(page):
    return page.locator("#effort dd").first


def test_a_running_search_says_so_and_keeps_every_choice(start):
    explorer = start(allowed=8)
    page = explorer.page
    expect(page.locator(".status")).to_have_text("Running")
    expect(page.locator("#partial")).to_contain_text("The search is running.")
    assert "stopped" not in page.inner_text("body").lower()

    count = len(shown_order(page))
    page.locator("#options tbody tr").last.click()
    row(page, 1).click()
    values = page.locator("#picked table").first.locator("td").all_inner_texts()
    page.get_by_role("button", name="Option", exact=False).first.click()
    page.hover("#main-chart")
    page.locator("#main-chart").get_by_role("button", name="Zoom").click()
    x0, x1, y0, y1 = ranges(page)
    page.add_style_tag(content="#live { position: static }")
    drag(
        page, (0.7 * x0 + 0.3 * x1, 0.7 * y0 + 0.3 * y1), (0.2 * x0 + 0.8 * x1, 0.2 * y0 + 0.8 * y1)
    )
    zoomed = ranges(page)
    assert zoomed[0] > x0
    field = page.get_by_label("cost at most")
    field.press_sequentially("50k")
    field.press("ArrowLeft")

    explorer.oracles[0].allowed = ALL
    finished(page)
    page.keyboard.type("0")  # The cursor is where it was.
    expect(field).to_have_value("500k")
    options = len(explorer.exploration.parts[0].result.points)
    assert options > count
    assert page.locator("#options tbody .token").all_inner_texts()[-options:] == [
        str(number) for number in range(options, 0, -1)
    ]
    assert ranges(page) == pytest.approx(zoomed)
    assert page.locator("#picked table").first.locator("td").all_inner_texts() == values

    # Picks that the search replaces stay all the same, also after a reload.
    whole = explorer.exploration.parts[0]
    others = replace(
        whole.result,
        points=(Point((100_000.1234, 399.12345), {}), Point((200_000.1234, 101.12345), {})),
    )
    explorer.exploration.parts = {0: replace(whole, result=others, version=-1)}
    expect(page.locator("#picks .token")).to_have_text(["A", "B"])
    page.reload()
    expect(page.locator("#picks .token")).to_have_text(["A", "B"])
    assert page.locator("#picked table").first.locator("td").all_inner_texts() == values


def test_the_effort_is_that_of_all_stretches(start, tmp_path):
    explorer = start(allowed=8)
    page, (oracle,) = explorer.page, explorer.oracles
    page.press("#stop", "Enter")
    expect(page.locator("#partial")).to_contain_text("It was stopped by hand.")
    expect(page.locator("#go-on")).to_be_focused()
    first = Result.load(tmp_path / "r.json")
    oracle.allowed = ALL
    page.click("#go-on")
    finished(page)
    whole = Result.load(tmp_path / "r.json")
    # The queries that were waiting at the stop were sent, and never answered.
    assert whole.calls.gap + whole.calls.restrict - oracle.asked in range(4)
    expect(calls_shown(page)).to_have_text(str(whole.calls.gap + whole.calls.restrict))
    assert whole.seconds > first.seconds


def test_regions_have_the_limits_shown_and_one_tab_each(start):
    explorer = start()
    page, tabs = finished(explorer.page), explorer.page.locator("[data-click=openTab]")
    page.add_style_tag(content="#live { position: static }")

    def region():
        # Only a region's heading has these words, so the explorer has taken the order by then.
        expect(page.locator("h1")).to_contain_text("with cost at most")
        finished(page)
        return [*explorer.exploration.parts.values()][-1].result.region

    row(page, 3).click()
    for nudge in (0, 300):  # A box in the covered area, far from the front.
        drag(page, (250_000, 350), (330_000 + nudge, 280))
        assert region() == pytest.approx({"cost": 330_000, "co2": 350}, rel=0.01)
        expect(tabs).to_have_text(["Whole front", "Region 1", "All together"])
        tabs.first.click()
        page.evaluate(VIEW_FETCHED)  # The region's answers have changed the whole front's view.
        assert picked(page) == ["3"]
    page.get_by_label("Close Region 1").click()
    expect(tabs).to_have_count(0)

    field = page.get_by_label("cost at most")
    field.press_sequentially("200x")
    page.get_by_label("co2 at most").fill("390")
    page.click("#refine")
    expect(page.locator("#fault")).to_contain_text("A limit is not a number")
    assert list(explorer.exploration.parts) == [0]

    # A value as it is shown has lost digits. The region still holds its option.
    costs = explorer.exploration.parts[0].result.values[:, 0].tolist()
    exact = next(cost for cost in costs[1:] if round(cost) < cost)
    shown = (
        row(page, costs.index(exact) + 1).locator("td:has(.distance)").first.inner_text().split()[0]
    )
    assert float(shown.replace(",", "")) < exact
    field.fill(shown)
    page.click("#refine")
    assert region() == {"cost": exact, "co2": 390}
    page.get_by_label("Close Region 2").click()
    expect(field).to_have_value(shown)


def test_the_page_recovers_from_failed_requests(start):
    explorer = start(allowed=8)
    page = explorer.page
    page.route("**/status*", lambda route: route.abort())
    expect(page.locator("#activity")).to_contain_text("keeps trying")
    page.route("**/view/*", lambda route: route.abort(), times=1)
    explorer.oracles[0].allowed = ALL
    page.unroute("**/status*")
    finished(page)


@pytest.mark.parametrize("kind", [FingerprintKind.COMPLETE, FingerprintKind.DERIVED])
def test_go_on_restarts_a_dead_solver_from_the_answers_so_far(start, kind):
    explorer = start(allowed=8, fingerprint_kind=kind)
    page = explorer.page
    explorer.oracles[0].dead = True
    expect(page.locator("#fault")).to_contain_text("the solver has died")
    known = explorer.exploration.parts[0].result.facts
    page.click("#go-on")
    finished(page)
    expect(page.locator("#fault")).to_be_hidden()
    assert len(explorer.oracles) == 2
    result = explorer.exploration.parts[0].result
    # A user's code may have read other data when it started again, so its answers are checked.
    assert any("confirmed" in each for each in result.notices) == (kind is FingerprintKind.DERIVED)
    if kind is FingerprintKind.COMPLETE:
        assert {s.values for s in known.solutions} <= {s.values for s in result.facts.solutions}
