"""The report in headless Chromium. `open_report` also fails on console output and on requests."""

from dataclasses import replace
from pathlib import Path

import pytest

from approximator.result import Result
from approximator.views import report
from approximator.views.scenarios import labels_of
from gap_oracle import Objective
from tests.views.driving import (
    RINGED,
    click_on,
    expect,
    exported,
    fits_the_screen,
    panel_rows,
    pixel,
    point_at,
    row,
    settled,
    shown_order,
    traces,
)
from tests.views.results import (
    HOSTILE,
    depots,
    grid,
    hostile,
    infeasible,
    make_result,
    partial,
    sphere,
)


def test_hover_click_compare_and_sort(open_report):
    page = open_report(depots())
    expect(page.locator("h1")).to_have_text("These 4 options cover every possible one within 1%.")
    expect(page.locator("#legend li")).to_have_text(
        ["Option", "Knee", "Covered by an option", "Proved impossible"]
    )
    expect(page.locator("#effort dd")).to_have_text(["17", "9", "3.1 s"])
    expect(page.locator("#options tr:has(.knee)")).to_have_attribute("data-option", "2")
    expect(row(page, 3).locator("td")).to_contain_text(
        ["open[Hull]", "12,000", "38,000", "+2,000 (5.6%)", "+1,500 (14%)", "0.75"]
    )

    point_at(page, 3, 12000, 38000)
    expect(page.locator(".hovertext")).to_contain_text("cost: 12,000 EUR")
    expect(row(page, 3)).to_have_class("hovered")
    click_on(page, 3, 12000, 38000)
    assert ["ship", "7.25"] in panel_rows(page)
    expect(page.locator("#picked td").first).to_have_text("12,0002,000 (20%) from the best")
    expect(page.locator("#options .best")).to_have_text(["best: 10,000", "best: 39,000"])
    expect(row(page, 1).locator(".distance")).to_have_text(["best", "−23%"])
    covers = settled(page).evaluate("document.getElementById('main-chart').layout.shapes[0]")
    assert (covers["x0"], covers["y0"]) == pytest.approx((12000 / 1.01, 38000 * 1.01))

    click_on(page, 1, 10000, 30000)
    assert panel_rows(page)[1:] == [
        ["cost", "(EUR)", "12,000", "10,000", "2,000", "(17%)", "better"],
        ["margin", "38,000", "30,000", "8,000", "(21%)", "worse"],
        ["3", "1"],
        ["ship", "7.25", "0", "−7.25"],
        ["open"],
        ["open[Leeds]", "0", "1"],
        ["open[York]", "1", "0"],
        ["open[Hull]", "1", "0"],
    ]
    rate = "cost falls by 0.25 EUR for each unit by which margin falls."
    expect(page.locator("#rates p")).to_have_text(rate)
    row(page, 4).click()
    expect(page.locator("#picked h2")).to_have_text("From option 3 to 4")
    page.keyboard.press("Escape")
    page.click("#pick-knee")
    expect(page.locator("#picked h2")).to_have_text("Option 2 knee")
    row(page, 2).locator("button").press("Enter")
    expect(page.locator("#invitation")).to_be_visible()

    gains = page.get_by_role("button", name="Step gains")
    gains.click()
    assert shown_order(page) == [4, 3, 2, 1]
    gains.click()
    assert shown_order(page) == [2, 3, 4, 1]  # The first has no step, so it stays last.


def test_a_partial_result_on_a_phone(open_report):
    page = open_report(partial(), phone=True)
    expect(page.locator(".status")).to_have_text("Partial result")
    expect(page.locator("#partial")).to_contain_text("The time limit of 3 s was reached.")
    expect(page.locator("#partial")).to_contain_text("cost as low as 10,450 EUR")
    expect(page.locator("#legend")).to_contain_text("Not yet ruled outWeakest spot")
    assert fits_the_screen(page)
    page.touchscreen.tap(*pixel(page, 12000, 38000))
    expect(page.locator("#picked h2")).to_have_text("Option 3")
    row(page, 4).locator("button").tap()
    expect(page.locator("#picked h2")).to_have_text("From option 3 to 4")
    page.locator("#picks-bar").get_by_text("Show").tap()
    expect(page.locator("#picked h2")).to_be_in_viewport()


def test_many_objectives(open_report):
    result = sphere(12, 4)
    page, values = open_report(result), result.values
    click_on(page, 1, 0, 1)  # The best in the first objective is at the top of the first axis.
    in_a_panel = {"chart": "matrix-chart", "axes": ("xaxis2", "yaxis2")}
    best = values[:, 1].argmin()
    click_on(page, best + 1, *values[best, 1:3], **in_a_panel)
    expect(page.locator("#picked li")).to_have_text([f"item {i}" for i in (0, 1, best, best + 1)])

    page.get_by_label("Drag objective 3").fill("3")
    kept = sorted(values[:, 2].argsort()[:4] + 1)
    assert shown_order(page) == kept
    expect(page.locator("#shown")).to_have_text("4 of 12 within your limits")
    expect(page.locator("#matrix-chart .point")).to_have_count(4 * 6)
    page.get_by_label("Drag objective 3").fill("11")
    expect(page.locator("#matrix-chart .point")).to_have_count(12 * 6)


def test_ten_objectives_on_a_phone(open_report):
    page = open_report(sphere(8, 10), phone=True)
    expect(page.locator("#matrix-chart .point")).to_have_count(8 * 45)
    assert fits_the_screen(page)


def test_a_thousand_points_on_log_axes(open_report):
    rows = [(1.01**i, 1e5 / 1.01**i) for i in range(1000)]
    page = open_report(make_result(rows, [("cost", "min"), ("time", "min")]))
    expect(page.locator("#main-chart .point")).to_have_count(1000)
    row(page, 700).click()
    page.wait_for_function(RINGED, arg=pixel(page, *rows[699]))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_users_text_stays_text(open_report, dimensions):
    page = open_report(hostile(dimensions))
    expect(page.locator("#main-chart")).to_contain_text("<b>bold</b>")
    if dimensions == 2:
        click_on(page, 1, 1, 9)
    else:
        click_on(page, 1, 1, 9, chart="matrix-chart")
    for text in (HOSTILE[1], HOSTILE[6]):
        expect(page.locator(".hovertext")).to_contain_text(text)
    for text in [*HOSTILE[:5], HOSTILE[6], r"\x1b[31mred", r"\u202eright to left\ud800"]:
        expect(page.locator("#picked")).to_contain_text(text)
    row(page, 3).click()
    expect(page.locator("#picked")).to_contain_text(HOSTILE[0] * 3)
    cells = exported(page)[0]
    assert (cells["'=1+1 "], cells[f"{HOSTILE[2]} "]) == ("'=1+1", HOSTILE[2])
    for choice in range(page.locator("#composition option").count()):
        page.locator("#composition").select_option(index=choice)
    assert page.evaluate("window.attacked") is None
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 3
    assert "bold" not in page.locator("b").all_inner_texts()


def test_details_of_any_shape_and_size(open_report):
    def detail(n):
        return {
            "blob": "x" * 20_000_000 + str(n),
            "plan": {"route": ["a", "b"][::n], "weights": [0.5, n, 0.5]},
            "variables": {f"x{i}": i + n * (i == 777) for i in range(1000)},
        }

    page = open_report(make_result([(1, 1), (2, 2)], details=[detail(1), detail(-1)]))
    row(page, 1).click()
    expect(page.locator("#picked")).to_contain_text("20,000,001 characters")
    page.get_by_text("Show more (939 left)").click()
    expect(page.locator("#picked .more")).to_have_text("Show more (339 left)")
    page.get_by_role("searchbox").fill("X999")
    expect(page.locator(".variables tr")).to_have_text(["x999999"])
    row(page, 2).click()
    differing = [cells for cells in panel_rows(page)[3:] if cells != ["1", "2"]]
    assert [cells[0] for cells in differing] == ["x777", "blob", "#2"]
    expect(page.locator("#picked")).to_contain_text("The same, in another order.")


def test_what_was_cut_off_is_not_taken_for_a_difference(open_report):
    common = {f"x{i}": "y" * 900 for i in range(2500)}
    details = [{"notes": common}, {"notes": {"first": "y" * 900, **common}}]
    page = open_report(make_result([(1, 1), (2, 2)], details=details))
    row(page, 1).click()
    row(page, 2).click()
    expect(page.locator("#picked h3").last).to_contain_text("0 different")
    expect(page.locator("#picked .cut")).to_contain_text("Too long to include in full")
    assert "a long detail is cut" in exported(page)[0]["incomplete"]


def test_variables_that_are_left_out_are_declared_and_bounded(open_page, tmp_path):
    def variables(n):
        return {f"flow[{i}]": 1 + n * i for i in range(1000)} | {"size[a]": n / 1e3, "size[b]": 1}

    result = make_result([(1, 1), (2, 2)], details=[{"variables": variables(n)} for n in (1, 2)])
    view = report.result_view(result, "", room=4000)
    (tmp_path / "r.html").write_text(report.page_html("", {"1": view}), encoding="utf-8")
    page = open_page((tmp_path / "r.html").as_uri())
    row(page, 1).click()
    row(page, 2).click()
    changed = [cells for cells in panel_rows(page) if "[" in cells[0]]
    assert changed[:2] == [
        ["size[a]", "0.001", "0.002", "+0.001"],
        ["flow[999]", "1,000", "1,999", "+999"],
    ]
    first = exported(page)[0]
    left_out = [i for i in range(1000) if f"flow[{i}]" not in first]
    assert first["incomplete"].startswith(f"{len(left_out)} columns are left out")
    note = page.locator("#picked .cut").inner_text()
    assert f"only {1002 - len(left_out)} of the 1,002 variables" in note
    assert max(left_out) <= float(note.split("up to ")[1].split()[0]) <= 1.02 * max(left_out)


def test_typed_limits_and_export(open_report):
    page = open_report(depots())
    cost, margin = page.get_by_label("cost (EUR) at most"), page.get_by_label("margin at least")
    cost.fill("12,500")
    assert shown_order(page) == [1, 2, 3]
    expect(page.get_by_label("Drag cost")).to_have_value("2")
    margin.fill("best-10%")
    assert shown_order(page) == [2, 3]
    expect(page.locator("#main-chart .point")).to_have_count(2)
    margin.fill("1,5")
    margin.blur()
    expect(page.get_by_role("alert")).to_contain_text("Type a number")
    assert shown_order(page) == [1, 2, 3]
    margin.fill("best-10%")

    for _ in range(2):
        page.locator("#options").get_by_role("button", name="margin").click()
    third, second = exported(page)
    assert second["option"] == "2"
    assert third == {"option": "3", "cost": "12000", "margin": "38000", "fleet": "4"} | {
        "ship": "7.25",
        "open[Leeds]": "0",
        "open[York]": "1",
        "open[Hull]": "1",
    }
    row(page, 2).click()
    assert exported(page, "#export-picked") == [second]

    cost.fill("1e3")
    expect(page.locator("#shown")).to_have_text("0 of 4 within your limits")
    expect(page.locator("#export")).to_be_disabled()
    cost.fill("")
    assert shown_order(page) == [4, 3, 2]


def test_the_solution_along_the_front(open_report):
    result = grid()
    page = open_report(replace(result, covers=None, certificate=depots().certificate))
    expect(page.locator("#composition-legend li")).to_have_text(["capacity[gas]", "capacity[wind]"])
    page.locator("#composition").select_option(index=1)
    page.locator("#along").select_option(index=1)
    expect(page.locator("#composition-legend li")).to_have_text(["gas", "wind"])
    drawn = [(trace["x"], trace["y"]) for trace in traces(page, "composition-chart")]
    assert drawn == [(["3", "2", "1"], [0, 60, 100]), (["3", "2", "1"], [100, 40, 0])]
    page.mouse.click(*pixel(page, 0, 50, "composition-chart"))
    expect(page.locator("#picked h2")).to_contain_text("Option 3")
    page.get_by_label("cost (EUR) at most").fill("150")
    expect(page.locator("#composition-chart .point")).to_have_count(4)


def test_limits_move_a_blend_along_a_convex_curve(open_report):
    page = open_report(grid())
    expect(page.locator("h1")).to_contain_text("Blends of these 3 options cover")
    expect(page.locator("#legend")).to_contain_text("Bound of a weighted sum")
    page.get_by_label("co2 (t) at most").fill("25")
    expect(page.locator("#shares")).to_have_text("75% of 2 + 25% of 3")
    expect(page.locator("#blend")).to_contain_text("cost 140 EUR, co2 25 t")
    assert ["capacity[wind]", "70"] in panel_rows(page)
    page.wait_for_function(RINGED, arg=pixel(page, 140, 25))
    page.click("#clear-limits")
    page.get_by_label("Drag cost").fill("20")
    expect(page.locator("#blend")).to_contain_text("cost 110 EUR, co2 60 t")
    page.get_by_label("cost (EUR) at most").fill("99")
    expect(page.locator("#blend")).to_contain_text("No blend is within your limits")


def test_results_laid_over_each_other(open_page, tmp_path):
    swapped = [Objective("margin", "max"), Objective("cost", "min", unit="EUR")]
    dearer = make_result([(39000, 17000), (31000, 11000)], swapped, [{"site": "Hull"}] * 2)
    html = report.tabbed_html(
        [depots(), dearer], labels_of(["runs/base.json", "runs/<b>dear.json"])
    )
    (tmp_path / "r.html").write_text(html, encoding="utf-8")
    page = open_page((tmp_path / "r.html").as_uri())
    expect(page.locator("#tabs button")).to_have_text(["All together", "base", "<b>dear"])
    expect(page.locator("#scenarios tr").last.locator("td")).to_contain_text(["11,000", "39,000"])
    point_at(page, 1, 17000, 39000)
    page.mouse.click(*pixel(page, 17000, 39000))
    expect(page.locator("#picked")).to_contain_text("Hull")
    page.get_by_role("button", name="base").click()
    expect(page.locator("#options tbody tr")).to_have_count(4)
    page.get_by_role("button", name="All together").click()
    expect(page.locator("#main-chart .point")).to_have_count(6)


def test_results_of_earlier_releases_open(open_page, tmp_path):
    samples = sorted(Path(__file__).parents[1].glob("client/samples/*.json"))
    assert len(samples) > 1
    results = {path.stem: Result.load(path) for path in samples}
    views = {name: report.result_view(result, name) for name, result in results.items()}
    (tmp_path / "r.html").write_text(report.page_html("", views), encoding="utf-8")
    page = open_page((tmp_path / "r.html").as_uri())
    for name, result in results.items():
        page.get_by_role("button", name=name, exact=True).click()
        expect(page.locator("#tabs [aria-current=true]")).to_have_text(name)
        # A partial result also has a mark where it is weakest, which has no number.
        expect(page.locator("#main-chart .textpoint")).to_have_count(len(result.points))


def test_one_objective_shows_its_solution_at_once(open_report):
    result = make_result([(-5,)], [("cost", "min")], [{"items": ["a"]}], empty=((-5.01,),))
    page = open_report(result)
    expect(page.locator("#picked li")).to_have_text(["a"])
    point_at(page, 1, -5, 0.5)


def test_an_infeasible_result(open_report):
    page = open_report(infeasible(), phone=True)
    expect(page.locator("header")).to_contain_text("no route to Hull")
    assert page.locator(".chart").count() == 0
    assert fits_the_screen(page)


def test_the_table_fits_a_laptop_with_long_names(open_report):
    objectives = [Objective("Unit Price (€)", "min", unit="€"), ("Lead Time (days)", "min")]
    details = [{"cells": {"Offer No": f"Q-{n}", "Notes": "call first " * 9}} for n in (1, 2)]
    page = open_report(make_result([(852.49, 36), (1030.07, 25)], objectives, details))
    page.set_viewport_size({"width": 1200, "height": 900})
    assert page.locator("#frame").evaluate("node => node.scrollWidth <= node.clientWidth")
    expect(page.locator("#options tbody td").first).to_contain_text("Offer No=Q-1")
