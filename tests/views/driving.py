"""Reading and driving a page in the browser."""

import csv
import json
from pathlib import Path
from urllib.parse import unquote

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

PIXEL = """([id, x, y, xName, yName]) => {
    const chart = document.getElementById(id);
    chart.scrollIntoView({block: "start"});
    const box = chart.getBoundingClientRect(), layout = chart._fullLayout;
    const pixel = (axis, value) => axis._offset + axis.d2p(value);
    return [box.left + pixel(layout[xName], x), box.top + pixel(layout[yName], y)];
}"""
RINGED = """([x, y]) => [...document.querySelectorAll(".shapelayer path")].some((ring) => {
    const box = ring.getBoundingClientRect();
    return box.width < 40 && Math.hypot(box.x + box.width / 2 - x, box.y + box.height / 2 - y) < 3;
})"""


def settled(page):
    """Waits until the charts and the address show the page's state."""
    page.wait_for_selector("body[data-ready]")
    return page


def state_of(page):
    return json.loads(unquote(settled(page).evaluate("location.hash")[1:]) or "{}")


def picked(page):
    return page.locator("#picks .token").all_text_contents()


def ranges(page):
    layout = settled(page).evaluate("document.getElementById('main-chart').layout")
    return [*layout["xaxis"]["range"], *layout["yaxis"]["range"]]


def drag(page, start, end, **where):
    """Drags between two points of a chart, given in the problem's units."""
    start, end = pixel(page, *start, **where), pixel(page, *end, **where)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def pixel(page, x, y, chart="main-chart", axes=("xaxis", "yaxis")):
    settled(page)
    return page.evaluate(PIXEL, [chart, x, y, *axes])


def point_at(page, option, *place, label=None, **where):
    """Moves onto an option from outside the charts, and waits for the marks that this draws."""
    page.mouse.move(0, 0)
    page.mouse.move(*pixel(page, *place, **where))
    expect(page.locator(".hovertext")).to_contain_text(label or f"Option {option}")
    settled(page)


def click_on(page, option, *place, **where):
    point_at(page, option, *place, **where)
    page.mouse.down()
    page.mouse.up()
    expect(row(page, option).locator("button")).to_have_attribute("aria-pressed", "true")


def row(page, option):
    return page.locator(f'tr[data-option="{option}"]')


def shown_order(page):
    return [
        int(text) for text in page.locator("#options tbody tr:visible .token").all_inner_texts()
    ]


def panel_rows(page):
    return [text.split() for text in page.locator("#picked tr").all_inner_texts()]


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return Path(download.value.path())


def exported(page, button="#export"):
    with downloaded(page, page.locator(button)).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def traces(page, chart):
    return settled(page).evaluate("(id) => document.getElementById(id).data", chart)
