"""The report keeps the reader's choices and acts on what it shows. The tests share one page."""

import json
import random
import re
import shutil
import subprocess
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
from scipy.optimize import linprog

from approximator.core.result_data import Point
from approximator.views import report, scenarios
from gap_oracle import InputError, Objective
from tests.views.driving import (
    click_on,
    drag,
    expect,
    exported,
    fits_the_screen,
    panel_rows,
    picked,
    ranges,
    row,
    settled,
    shown_order,
    state_of,
    traces,
)
from tests.views.results import HOSTILE, convex, depots, make_result, requested, sphere

UNITS = [Objective("cost", "min", unit="€"), Objective("mass", "max", unit="t")]
# Each is shown with fewer digits, and some of them as better than they are.
UNROUND = [(8000.3333, -1 / 3), (3_500_000.4444, 5 / 3), (4_123_456.7777, 2.5)]


def with_ends(result):
    """The result with a known solution beyond its points in each objective."""
    ends = [Point(tuple(values), {"end": 1}) for values in (200 - 100 * np.eye(3)).tolist()]
    solutions = (*result.certificate.solutions, *ends)
    return replace(result, certificate=replace(result.certificate, solutions=solutions))


BLENDS = with_ends(convex(sphere(25, 3)))
RESULTS = {
    "depots": depots(),
    "again": depots(),
    "unround": make_result(UNROUND, UNITS),
    "blends": BLENDS,
    "long": make_result(
        [(100 + i, 500 + 3 * i) for i in range(90)],
        details=[{"variables": {"boats": i + 1, "fleet": 4}} for i in range(90)],
    ),
    "five": sphere(4, 5),
    "requested": requested(),
    "found": depots(covers="found", proved=[None, None], size_lower_bound=0, empty=()),
}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    keys = ["depots", "again"]
    views = {"all": scenarios.overlay_view([RESULTS[key] for key in keys], keys, keys)}
    views |= {key: report.result_view(result, key) for key, result in RESULTS.items()}
    path = tmp_path_factory.mktemp("state") / "report.html"
    path.write_text(report.page_html("", views), encoding="utf-8")
    return path.as_uri()


@pytest.fixture(scope="module")
def laptop(open_shared_page, address):
    return open_shared_page(address)


@pytest.fixture(scope="module")
def phone(open_shared_page, address):
    return open_shared_page(address, phone=True)


def follow_link(page, fragment):
    script = """(fragment) => new Promise((resolve) => {
        history.replaceState(null, "", "#other");
        addEventListener("hashchange", () => resolve(), { once: true });
        location.hash = fragment;
    })"""
    settled(page).evaluate(script, fragment)
    return settled(page)


def opened(page, tab):
    """The page at a tab, with no other choices."""
    return follow_link(page, quote(json.dumps({"tab": tab})))


def open_tab(page, label):
    page.locator("#tabs").get_by_role("button", name=label, exact=True).click()


def on_screen(page):
    limits = page.locator("#limits [type=text]").evaluate_all("all => all.map((f) => f.value)")
    return picked(page), limits, shown_order(page), page.inner_text("#picked"), ranges(page)


def test_choices_survive_another_tab_a_reload_and_a_link(laptop):
    page = opened(laptop, "depots")
    fresh = on_screen(page)
    row(page, 3).click()
    row(page, 1).click()
    page.get_by_label("cost (EUR) at most").fill("best+25%")
    page.locator("#options").get_by_role("button", name="Option", exact=False).first.click()
    drag(page, (10200, 31000), (13000, 38500))
    chosen = on_screen(page)
    assert chosen[:3] == (["3", "1"], ["best+25%", ""], [3, 2, 1])
    assert chosen[4] == pytest.approx([10200, 13000, 31000, 38500], rel=0.01)
    link = page.evaluate("location.hash")

    open_tab(page, "again")
    assert on_screen(page) == fresh
    open_tab(page, "depots")
    assert on_screen(page) == chosen
    page.reload()
    assert on_screen(settled(page)) == chosen
    assert on_screen(opened(page, "depots")) == fresh
    assert on_screen(follow_link(page, link)) == chosen
    page.click("#reset-zoom")
    assert on_screen(page) == (*chosen[:4], fresh[4])


def test_a_fragment_is_untrusted(laptop):
    fresh = on_screen(opened(laptop, "depots"))
    fields = ["picks", "limits", "sort", "zoom", "tool", "family", "along", "search", "more"]
    junk = [None, -1, 1e300, HOSTILE[2], [[HOSTILE[0]]], {"main-chart": [1, 0, "a", None]}]
    for value in junk:
        tabs = {"depots": dict.fromkeys(fields, value), "__proto__": {"attacked": 1}}
        follow_link(laptop, quote(json.dumps({"tab": "depots", "tabs": tabs})))
        assert on_screen(laptop) == fresh
    tabs = {"depots": {"limits": [HOSTILE[2]], "picks": [HOSTILE[2]]}}
    follow_link(laptop, quote(json.dumps({"tab": "depots", "tabs": tabs})))
    assert on_screen(laptop)[:3] == ([], [HOSTILE[2], ""], [1, 2, 3, 4])
    for broken in ("%", "null", "[" * 50_000, quote(json.dumps({"tab": HOSTILE[0], "tabs": 3}))):
        expect(follow_link(laptop, broken).locator("h1")).to_contain_text("laid over each other")
    assert laptop.evaluate("[window.attacked, ({}).attacked, document.images.length]") == [
        None,
        None,
        0,
    ]


@pytest.mark.parametrize(
    ("field", "text", "kept"),
    [
        ("cost", "8k", [1]),
        ("cost", "7.9k", []),
        ("cost", "3.5M", [1, 2]),
        ("cost", "€3.5M", [1, 2]),
        ("cost", "3 500 000 €", [1, 2]),
        ("cost", "best+1k", [1]),
        ("mass", "−0.3 t", [2, 3]),
        *(("cost", text, None) for text in ("8x", "8kk", "3.5m", "3,5", "1 5", "$8", "1e999")),
        ("mass", "2T", None),
    ],
)
def test_a_typed_limit_is_read_whole_or_not_applied(laptop, field, text, kept):
    page = opened(laptop, "unround")
    page.locator("#limits").get_by_role("textbox", name=field).press_sequentially(text)
    assert shown_order(page) == ([1, 2, 3] if kept is None else kept)
    assert page.get_by_text("Not applied").count() == (kept is None)


def test_a_value_typed_as_it_is_shown_keeps_its_option(laptop):
    page = opened(laptop, "unround")
    for option in (1, 2, 3):
        cells = row(page, option).locator("td:has(.distance)")
        texts = cells.evaluate_all("all => all.map((cell) => cell.firstChild.data)")
        for j, (text, objective) in enumerate(zip(texts, UNITS)):
            page.fill(f"#limit-{j}", f"{text} {objective.unit}")
        assert shown_order(page) == [option]


def blend_on_the_page(page):
    return [float(part.split()[-1]) for part in page.inner_text("#blend b").split(", ")]


def test_a_blend_of_three_objectives_obeys_every_limit(laptop):
    page = opened(laptop, "blends")
    page.get_by_label("objective 2 at most").fill("140")
    page.get_by_label("objective 3 at most").fill("150")
    reached = blend_on_the_page(page)
    assert reached[1] <= 140 and reached[2] <= 150
    expect(page.locator("#picked h2")).to_have_text("A blend")
    page.get_by_label("objective 1 at most").fill(str(reached[0]))
    assert blend_on_the_page(page) == reached
    page.get_by_label("objective 1 at most").fill(str(reached[0] - 0.01))
    expect(page.locator("#blend")).to_contain_text("No blend")
    expect(page.get_by_label("objective 2 at most")).to_have_value("140")


def test_the_page_and_python_find_the_same_blend(laptop):
    page, generator = opened(laptop, "blends"), np.random.default_rng(0)
    values = np.array([each.values for each in BLENDS.certificate.solutions])
    drawn = generator.uniform(100, 200, (60, 3)).tolist()
    cases = [[None if generator.random() < 0.4 else v for v in limits] for limits in drawn]
    cases += [[None, 100, None], [None, None, 100.01], [100, None, None], [99.9, None, None]]
    script = """(cases) => cases.map(bestBlend).map(
        (blend) => blend && data.objectives.map(({ values }) => blended(values, blend)))"""
    found = page.evaluate(script, cases)
    for limits, blend in zip(cases, found):
        capped = [j for j in range(3) if limits[j] is not None]
        named = {f"objective {j + 1}": limits[j] for j in capped}
        free = limits.index(None) if None in limits else 0
        caps = [1e9 if limit is None else limit for limit in limits]
        best = linprog(values[:, free], values.T, caps, np.ones((1, len(values))), [1])
        if not best.success:
            assert blend is None
            with pytest.raises(InputError):
                BLENDS.blend(named)
            continue
        assert blend == pytest.approx(BLENDS.blend(named).values)
        assert blend[free] == pytest.approx(best.fun)
    assert 3 < found.count(None) < 40


def test_best_has_one_meaning(laptop):
    page = opened(laptop, "blends")
    headings = [float(text.split()[1]) for text in page.locator(".best").all_inner_texts()]
    notes = page.evaluate("document.getElementById('main-chart').layout.annotations")
    assert headings == [float(note["text"]) for note in notes if note["y"] == 1] == [100] * 3
    assert "best" not in page.locator(".distance").all_inner_texts()


def test_a_straight_front_has_no_knee(laptop):
    assert "knee" not in opened(laptop, "long").inner_text("#view").lower()
    expect(opened(laptop, "depots").locator("#options .knee")).to_be_visible()


def test_the_first_screen_says_what_the_options_are_and_how_sure_that_is(laptop):
    page = opened(laptop, "depots")
    choice, sure = page.locator("#introduction dd").all_inner_texts()
    assert "between low cost (10,000 to 15,000 EUR) and high margin (30,000 to 39,000)" in choice
    assert sure.startswith("Proved") and "within 1%" in sure
    page = opened(laptop, "found")
    expect(page.locator(".status")).to_have_text("Not proved")
    expect(page.locator("#introduction")).to_contain_text("Some may be much better")
    assert not re.search("every possible|Proved,|Proved imp|proof", page.inner_text("#view"))


def test_requested_solutions_and_quantities_are_shown_with_the_options(laptop):
    page = opened(laptop, "requested")
    expect(page.locator("#introduction")).to_contain_text("No solution has margin >= 50000.")
    expect(page.locator("#options .note")).to_have_text(["best cost", "cost <= 11000 (not proved)"])
    expect(page.locator("#options td.quantity")).to_have_text(["4", "6", "", "9", "3", "6"])
    expect(page.locator("#composition option").first).to_have_text("vans (<b>)")
    click_on(page, 5, 9960, 25000, label="R1: best cost")
    row(page, 6).click()
    assert picked(page) == ["R1", "R3"]  # R3 has the values of option 2.
    assert ["vans", "(<b>)", "3", "6", "+3"] in panel_rows(page)
    page.get_by_label("cost (EUR) at most").fill("10k")
    page.locator("#options").get_by_role("button", name="vans").click()
    assert [(each["option"], each["vans"]) for each in exported(page)] == [
        ("best cost", "3"),
        ("1", "4"),
    ]


def test_paper_has_the_headings_the_limits_and_the_differences(laptop, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext on PATH")
    page = opened(laptop, "long")
    page.get_by_label("cost at most").fill("179")
    row(page, 2).click()
    row(page, 41).click()
    settled(page).pdf(path=tmp_path / "r.pdf", format="A4")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "r.pdf", "-"], text=True)
    sheets = [" ".join(sheet.split()) for sheet in text.split("\f")]
    with_rows = [sheet for sheet in sheets if "fleet=4" in sheet]
    assert len(with_rows) > 2
    for heading in ("Option", "cost", "margin", "gains", "best: 100"):
        assert all(heading in sheet for sheet in with_rows)
    whole = " ".join(sheets)
    assert whole.count("fleet=4") == 80
    for words in ("Your limits: cost at most 179.", "39 (39%) worse", "boats 2 41 +39"):
        assert words in whole


def test_equal_points_of_two_results_can_both_be_seen(laptop):
    page = opened(laptop, "all")
    script = (
        """all => all.map((point) => [point.getBoundingClientRect().width, point.style.fill])"""
    )
    first, second = np.array(page.locator("#main-chart .point").evaluate_all(script), object)[::4]
    assert second[0] > first[0] + 2 and second[1] == "none" != first[1]
    lines = [trace["line"]["dash"] for trace in traces(page, "main-chart") if "line" in trace]
    assert lines == ["solid", "dash"]


# Whether the focused control has an outline, and is on the screen with nothing over it.
FOCUS_SHOWS = """() => {
    const node = document.activeElement, box = node.getBoundingClientRect();
    const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
    const visible = node.checkVisibility({ opacityProperty: true }) && node.contains(top);
    return node !== document.body && visible && getComputedStyle(node).outlineStyle !== "none";
}"""


@pytest.mark.parametrize("device", ["laptop", "phone"])
def test_the_focus_is_always_visible(request, device):
    page = opened(request.getfixturevalue(device), "long")
    row(page, 30).locator("button").press("Enter")
    for key, count in (("Shift+Tab", 16), ("Tab", 4)):
        for _ in range(count):
            page.keyboard.press(key)
            assert page.evaluate(FOCUS_SHOWS)
    opened(page, "depots").locator("#tabs button").last.focus()
    row(page, 1).evaluate("row => row.click()")
    while not page.evaluate("document.activeElement.id === 'along'"):
        page.keyboard.press("Tab")
        page.wait_for_function(FOCUS_SHOWS)


def test_the_focus_stays_after_an_action(laptop):
    page = opened(laptop, "depots")
    staying = [
        page.get_by_role("button", name="again"),
        page.get_by_role("button", name="Step gains"),
        row(page, 3).locator("button"),
    ]
    for control in staying:
        control.press("Enter")
        expect(control).to_be_focused()
    page.get_by_label("Drag cost").press("ArrowLeft")
    expect(page.get_by_label("Drag cost")).to_be_focused()
    for vanishing in ("#clear", "#pick-knee", "#clear-limits"):
        page.press(vanishing, "Enter")
        expect(page.locator(vanishing)).to_be_hidden()
        assert page.evaluate(FOCUS_SHOWS)
    page.press("#export-picked", "Escape")
    assert page.evaluate(FOCUS_SHOWS)


@pytest.mark.parametrize("tab", ["requested", "blends", "five"])
def test_a_phone_reaches_the_sliders_and_shows_every_objective(phone, tab):
    page = opened(phone, tab)
    row(page, 1).locator("button").tap()
    row(page, 2).locator("button").tap()
    for slider in page.get_by_role("slider").all():
        slider.tap(trial=True)  # Fails if anything covers it.
    assert page.locator("#picks-bar").bounding_box()["height"] < 60
    edges = "all => all.map((cell) => cell.getBoundingClientRect()).map((b) => [b.left, b.right])"
    cells = row(page, 1).locator("td:has(.distance)").evaluate_all(edges)
    assert len(cells) == len(RESULTS[tab].objectives)
    assert all(0 <= left < right - 60 and right <= 375 for left, right in cells)
    assert page.locator("th:has(.best)").evaluate_all(edges) == cells
    assert fits_the_screen(page)


def random_action(page, generator):
    """Does something that a reader might. Returns the one choice that it may change."""
    choose = generator.choice
    rows = page.locator("#options tbody tr:visible")
    actions = {
        "type": ("limits", lambda: page.fill("#limit-0", choose(["", "11k", "150", "8x", "best"]))),
        "slide": ("limits", lambda: page.press("#slider-1", choose(["ArrowRight", "Home"]))),
        "sort": ("sort", lambda: choose(page.locator("#options thead th").all()).click()),
        "escape": ("picks", lambda: page.press("#options thead button >> nth=0", "Escape")),
        "tab": ("tab", lambda: open_tab(page, choose(["depots", "again", "unround"]))),
        "hover": (None, lambda: page.hover("#main-chart")),
        "zoom": ("zoom", lambda: zoom_in(page)),
    }
    if rows.count():
        actions["pick"] = actions["pick again"] = ("picks", lambda: choose(rows.all()).click())
    if page.locator("#along").count():
        actions["along"] = ("along", lambda: page.select_option("#along", index=choose([0, 1])))
    for name, field in (("#reset-zoom", "zoom"), ("#clear-limits", "limits"), ("#clear", "picks")):
        if page.is_visible(name):
            actions[name] = (field, lambda name=name: page.click(name))
    field, act = actions[choose(sorted(actions))]
    act()
    return field


def zoom_in(page):
    x0, x1, y0, y1 = ranges(page)
    drag(
        page, (0.8 * x0 + 0.2 * x1, 0.8 * y0 + 0.2 * y1), (0.2 * x0 + 0.8 * x1, 0.2 * y0 + 0.8 * y1)
    )


def flattened(state):
    tabs = state.get("tabs", {})
    return {"tab": state["tab"]} | {(tab, k): v for tab in tabs for k, v in tabs[tab].items()}


def test_an_action_changes_only_its_own_part_of_the_state(laptop):
    page, generator = opened(laptop, "depots"), random.Random(0)
    after, changes = flattened(state_of(page)), 0
    for step in range(36):
        before, field = after, random_action(page, generator)
        after = flattened(state_of(page))
        changed = {key for key in before | after if before.get(key) != after.get(key)}
        assert changed <= {"tab" if field == "tab" else (before["tab"], field)}
        changes += len(changed)
        if step % 12 == 11:  # The address alone must give the same screen.
            screen, link = on_screen(page), page.evaluate("location.hash")
            assert on_screen(follow_link(opened(page, "unround"), link)) == screen
    assert changes > 9
