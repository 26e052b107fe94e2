"""The charts' geometry, judged point by point against the definitions."""

import math
import re
from dataclasses import replace
from html.parser import HTMLParser
from importlib import resources
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog

from approximator import approximate
from approximator.core.result_data import Certificate, HalfSpace
from approximator.views import tradeoffs
from approximator.views.columns import columns_of
from approximator.views.figures import charts_of, main_chart
from approximator.views.report import report_html, tabbed_html
from approximator.views.scenarios import labels_of
from gap_oracle import InputError, Objective, Quantity
from oracle_server import load
from tests.views.results import (
    HOSTILE,
    convex,
    depots,
    grid,
    hostile,
    infeasible,
    make_result,
    partial,
    sphere,
)

COVERED, EMPTY = "Covered by an option", "Proved impossible"


def trace(chart, name):
    return next(trace for trace in chart["data"] if trace.get("name") == name)


def inside(region, x, y):
    """By counting the edges to the right."""
    edges = pairwise(zip(region["x"], region["y"]))
    crossings = [
        x0 + (y - y0) / (y1 - y0) * (x1 - x0)
        for (x0, y0), (x1, y1) in edges
        if (y0 > y) != (y1 > y)
    ]
    return sum(crossing > x for crossing in crossings) % 2 == 1


def samples(chart, count=400):
    draws = []
    for seed, axis in enumerate([chart["layout"]["xaxis"], chart["layout"]["yaxis"]]):
        values = np.random.default_rng(seed).uniform(*axis["range"], count)
        draws.append(10**values if axis.get("type") == "log" else values)
    return list(zip(*draws))


def covers(u, v, claim):
    if "absolute" in claim:
        return u <= v + claim["absolute"]
    return u <= (v * (1 + claim["relative"]) if v >= 0 else v / (1 + claim["relative"]))


@pytest.mark.parametrize("senses", [("min", "min"), ("min", "max"), ("max", "min"), ("max", "max")])
@pytest.mark.parametrize("shift", [20, -5, -40])
def test_the_regions_are_what_the_certificate_says(senses, shift):
    signs = np.array([1 if sense == "min" else -1 for sense in senses])
    points = np.array([(0, 10), (3, 4), (9, 0)]) + shift
    corners = np.array([(-1, np.inf), (2, 7), (1, 5), (6, 2.5), (1e295, -1)]) + shift
    claims = [{"relative": 0.1}, {"absolute": 0.7}]
    empty = tuple(tuple(None if np.isinf(v) else v for v in c) for c in (corners * signs).tolist())
    result = make_result((points * signs).tolist(), list(zip("xy", senses)), asked=claims)
    certificate = replace(result.certificate, empty=empty[:3], also_empty=empty[3:])
    chart = main_chart(replace(result, certificate=certificate))
    for place in samples(chart):
        v = place * signs
        assert inside(trace(chart, EMPTY), *place) == (v <= corners).all(axis=1).any()
        assert inside(trace(chart, COVERED), *place) == any(
            all(map(covers, u, v, claims)) for u in points
        )


SENSES = [("min", "min"), ("min", "max"), ("max", "min"), ("max", "max")]


@pytest.mark.parametrize("senses", SENSES)
@pytest.mark.parametrize("shift", [20, -5, -40])
def test_half_spaces_and_blends_are_drawn_as_they_are_defined(senses, shift):
    signs, random = np.array([1 if s == "min" else -1 for s in senses]), np.random.default_rng(3)
    points = np.array([(0, 10), (3, 4), (6, 3), (9, 0)]) + shift
    weights = np.vstack([random.uniform(0, 1, (12, 2)), [(2, 0)]])
    bounds = (weights * (random.uniform(0, 6, (13, 2)) + shift)).sum(axis=1)
    limits = np.where(random.random((13, 2)) < 0.8, random.uniform(3, 10, (13, 2)) + shift, np.inf)
    written = [tuple(None if np.isinf(v) else v for v in row) for row in (limits * signs).tolist()]
    claims = [{"relative": 0.1}, {"absolute": 0.7}]
    result = make_result((points * signs).tolist(), list(zip("xy", senses)), asked=claims)
    chart = main_chart(convex(result, map(HalfSpace, weights.tolist(), bounds.tolist(), written)))
    for place in samples(chart):
        v = place * signs
        ruled_out = (weights @ v < bounds) & (v <= limits).all(axis=1)
        assert inside(trace(chart, EMPTY), *place) == ruled_out.any()
        reach = v[0] * 1.1 if v[0] >= 0 else v[0] / 1.1
        lowest = np.interp(reach, *points[[0, 1, 3]].T, left=np.inf)
        assert inside(trace(chart, "Covered by a blend"), *place) == (lowest <= v[1] + 0.7)


def test_a_straight_edge_bends_on_a_log_axis():
    chart = main_chart(convex(make_result([(1, 1000), (1000, 1)], [("a", "min"), ("b", "min")])))
    curve = trace(chart, "Blends")
    assert chart["layout"]["xaxis"]["type"] == "log"
    assert np.add(curve["x"], curve["y"]) == pytest.approx(1001)
    assert np.diff(np.log(curve["x"])).max() < 0.15


@pytest.mark.parametrize("senses", [("min",) * 3, ("max", "min", "max")])
def test_the_surface_is_the_best_blend_within_the_limits(senses):
    signs, values = np.array([1 if s == "min" else -1 for s in senses]), sphere(15, 3).values
    result = convex(make_result((values * signs).tolist(), list(zip("abc", senses))))
    contours = charts_of(result)["surface-chart"]["data"][0]
    for i, j in np.random.default_rng(0).integers(0, 120, (40, 2)):
        limits = signs[1:] * (contours["x"][j], contours["y"][i])
        best = linprog(values[:, 0], values[:, 1:].T, limits, np.ones((1, 15)), [1])
        assert contours["z"][i][j] == (pytest.approx(signs[0] * best.fun) if best.success else None)


def test_what_is_outside_a_region_is_veiled_and_is_no_best_value():
    whole = depots()
    result = replace(whole, points=whole.points[1:3], region={"cost": 12050, "margin": 35900})
    chart = main_chart(result)
    for x, y in samples(chart):
        assert inside(trace(chart, "Outside the region"), x, y) == (x > 12050 or y < 35900)
    assert [column.best for column in columns_of(result)] == [10500, 38000]


def test_bounds_and_whole_numbers_rule_out_more():
    objectives = [Objective("x", "min", lower_bound=1, integral=True), Objective("y", "max", 0, 9)]
    result = make_result([(1, 2), (4, 9)], objectives, empty=((3, 2.01),))
    empty = trace(main_chart(result), EMPTY)
    assert all(inside(empty, *place) for place in [(0.9, 1.5), (4.1, 9.1), (3.9, 5)])
    assert not any(inside(empty, *place) for place in [(1.1, 1.9), (4.1, 8.9)])


def holes(result):
    chart = main_chart(result)
    regions = [trace(chart, COVERED), trace(chart, EMPTY)]
    return [p for p in samples(chart) if not any(inside(region, *p) for region in regions)]


@pytest.mark.parametrize("run", [{"eps": 0.05}, {"within": {"x": 9, "y": 4}}, {"points": 3}])
@pytest.mark.parametrize("decimals", [0, 3])
def test_a_real_run_leaves_no_hole_and_hatches_no_solution(tmp_path, run, decimals):
    random = np.random.default_rng(decimals)
    x = random.uniform(20, 200, 300)
    rows = np.column_stack([x, -3000 / x - random.uniform(0, 9, 300)]).round(decimals)
    np.savetxt(tmp_path / "t.csv", rows, "%.4f", ",", header="x,y", comments="")
    result = approximate(load(tmp_path / "t.csv", objectives={"x": "min", "y": "max"}), **run)
    assert not holes(result)
    empty = trace(main_chart(result), EMPTY)
    assert not any(inside(empty, x + 1e-6, y - 1e-6) for x, y in rows)


def test_only_a_partial_result_has_holes():
    assert not holes(depots())
    assert holes(partial())
    assert all(10450 < x < 12000 / 1.01 and 36360 < y < 38300 for x, y in holes(partial()))
    weakest = trace(main_chart(partial()), "Weakest spot")
    assert (weakest["x"], weakest["y"]) == ([10450], [38300])


def test_parallel_coordinates_put_the_best_at_the_top():
    objectives = [("a", "min"), ("b", "max"), ("constant", "min")]
    chart = main_chart(make_result([(1, 10, 7), (2, 40, 7), (5, 50, 7)], objectives))
    heights = {
        line["customdata"][0]: [y for x, y in zip(line["x"], line["y"]) if x in (0, 1, 2)]
        for line in chart["data"]
    }
    assert heights == {1: [1, 0, 1], 2: [0.75, 0.75, 1], 3: [0, 1, 1]}


@pytest.mark.parametrize("senses", SENSES)
@pytest.mark.parametrize(
    ("rows", "knee"),
    [
        ([(0, 9), (1, 5), (2, 1), (5, 0.5), (8, 0)], 2),
        ([(0, 9e6), (1, 5e6), (2, 1e6), (5, 5e5), (8, 0)], 2),
        ([(0, 8), (2, 6), (4, 4), (8, 0)], None),
        ([(0, 8), (3.6, 3.6), (8, 0)], None),
        ([(0, 8), (6, 6), (8, 0)], None),
        ([(0, 8), (8, 0)], None),
    ],
    ids=["bent", "other units", "straight", "nearly straight", "concave", "two points"],
)
def test_there_is_a_knee_only_where_the_front_bends(rows, knee, senses):
    signs = [1 if sense == "min" else -1 for sense in senses]
    result = make_result((np.array(rows) * signs).tolist(), list(zip("xy", senses)))
    assert tradeoffs.knee(result) == knee
    assert tradeoffs.knee(replace(result, status="partial")) is None


def test_the_knee_of_three_objectives_is_in_the_middle_of_a_curved_front():
    objectives, corners = [(name, "min") for name in "abc"], [(0, 9, 9), (9, 0, 9), (9, 9, 0)]
    assert tradeoffs.knee(make_result([*corners, (4, 4, 4), (1, 7, 7)], objectives)) == 3
    assert tradeoffs.knee(make_result([*corners, (6, 6, 6)], objectives)) is None


def test_a_front_that_is_drawn_straight_on_log_axes_has_no_knee():
    rows = [(10**i, 10 ** (4 - i)) for i in range(5)]
    assert tradeoffs.knee(make_result(rows, [("a", "min"), ("b", "min")])) is None


AWKWARD = {
    "complete": depots(),
    "infeasible": infeasible(),
    "no points": make_result([], proved=[None, None], status="partial", weakest=(None, None)),
    "nothing proved": make_result(
        [(1, 2)], asked=[None] * 2, proved=[None] * 2, status="partial", weakest=(None, 1e299)
    ),
    "best k": make_result([(1, 2), (2, 3)], asked=[None, None], size_lower_bound=0),
    "zero": make_result([(0, 0)], proved=[{"relative": 0}] * 2),
    "one objective": make_result([(3,)], [("cost", "max")], status="partial", weakest=(9,)),
    "far apart": make_result([(1e-290, -1e300), (1e290, 1e300)]),
    "tiny beside huge": make_result([(1e-4, 1e9), (2e-4, 2e9)]),
    "a weak spot below zero": make_result([(1, 1), (500, 900)], status="partial", weakest=(-3, 5)),
    "a float apart": make_result([(1, 1), (math.nextafter(1, 2), 2)]),
    "no certificate": depots(certificate=Certificate()),
    "one point of three": sphere(1, 3),
    "ten": sphere(3, 10),
    "hostile": hostile(),
    "blends": grid(),
    "unproved": depots(covers="found", proved=[None, None]),
    "one blend": convex(make_result([(1, 2)])),
    "blends of one objective": convex(make_result([(1,)], [("a", "min")])),
    "a flat surface": convex(make_result([(1, 2, 5), (2, 1, 5)], [(n, "min") for n in "abc"])),
    "an empty region": replace(infeasible(), region={"cost": 5}),
    "odd variables": make_result(
        [(1, 1), (2, 2)], details=[{"variables": {"": 1e308, "[": 10**400}}, {"variables": None}]
    ),
    "huge variables": make_result(
        [(1, 1), (2, 2)], details=[{"variables": {"a[1]": s * 1e308, "": 1}} for s in (1, -1)]
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_view_takes_an_awkward_result(name):
    result = AWKWARD[name]
    figure = result.figure()  # Plotly checks every property.
    drawn = {option for trace in figure.data for option in trace.customdata or ()}
    assert drawn == set(range(1, len(result.points) + 1))
    for axis in (figure.layout.xaxis, figure.layout.yaxis) if result.points else ():
        assert -math.inf < axis.range[0] < axis.range[1] < math.inf
    for page in (report_html(result), tabbed_html([result] * 2, "ab"), result._repr_html_()):
        visible = " ".join(Page(page.partition("<script")[0]).texts)
        assert not re.search(r"\b(None|nan|inf)\b", visible)
    assert result.to_frame().shape[0] == len(result.points)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text.strip())


def test_a_notebook_gets_the_claim_and_the_points_as_plain_html():
    texts = Page(depots()._repr_html_()).texts
    assert "These 4 options cover every possible one within 1%." in texts
    assert {"knee: 2", "10,500", "17 solver calls in 9 rounds, 3.1 s"} <= set(texts)
    page = Page(hostile()._repr_html_())
    assert page.tags == Page(partial()._repr_html_()).tags
    assert all(text in " ".join(page.texts) for text in HOSTILE[:5])


def test_only_results_with_the_same_objectives_are_compared():
    with pytest.raises(InputError, match=r"b/r has the objectives .*co2.*, but a/r has .*margin"):
        tabbed_html([depots(), grid()], labels_of(["runs/a/r.json", "runs/b/r.json"]))


def test_huge_details_keep_the_report_small_enough_to_mail():
    detail = {"names": {f"a long name for a thing {i:060}": "x" for i in range(100_000)}}
    page = report_html(make_result([(n, n) for n in range(4)], details=[detail] * 4))
    assert len(page) < 10_000_000
    assert '"size":100000' in page


def test_so_do_many_variables():
    names = [f"power[{t},plant {g}]" for t in range(100) for g in range(100)]
    rows = np.random.default_rng(0).uniform(0, 1000, (100, len(names))).tolist()
    details = [{"variables": dict(zip(names, row))} for row in rows]
    assert len(report_html(make_result([(n, n) for n in range(100)], details=details))) < 10_000_000


def test_a_quantity_that_is_minimised_and_maximised_is_drawn_against_its_cost():
    objectives = [("cost", "min"), ("least", "min"), ("most", "max")]
    result = make_result([(10, 5, 5), (11, 0, 0), (12, 9, 9)], objectives)
    (dots,) = result.figure().data
    assert (dots.x, dots.y) == ((5, 0, 9), (10, 11, 12))
    assert "knee:" not in result._repr_html_()


def test_no_two_scripts_declare_the_same_function():
    """They are joined into one, where the later function would silently replace the earlier."""
    scripts = (resources.files("approximator.views") / "assets/script").iterdir()
    text = "".join(script.read_text(encoding="utf-8") for script in scripts)
    names = re.findall(r"^(?:async )?function (\w+)", text, re.MULTILINE)
    assert len(names) == len(set(names)) > 50


def test_a_blend_has_the_blend_of_each_affine_quantity():
    result = grid()
    points = [
        replace(p, quantities={"wind": 10 * i, "peak": i}) for i, p in enumerate(result.points)
    ]
    declared = Quantity("wind", affine=True), Quantity("peak")
    certificate = replace(result.certificate, quantities=declared)
    blend = replace(result, points=tuple(points), certificate=certificate).blend({"co2": 25})
    assert blend.quantities == {"wind": pytest.approx(12.5), "peak": None}
