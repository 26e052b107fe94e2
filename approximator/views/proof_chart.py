"""One or two objectives: the points, what they cover and what is proved empty.

In a complete result the two areas leave no gap. That is the proof.
"""

import math
import textwrap
from collections.abc import Sequence

from approximator.core.result_data import ResultData
from approximator.core.space import replaced
from approximator.views import areas, plotting, tradeoffs, wording
from approximator.views.areas import Pair
from approximator.views.columns import columns_of, known_in_region
from approximator.views.plotting import Scale, Spec, inert
from gap_oracle import Sense, Vector

_COVERED, _OVERLAP = "#e3eefc", "rgba(31, 110, 220, 0.08)"
_OUTER_EDGE, _INNER_EDGE = "rgba(31, 95, 191, 0.55)", "rgba(31, 95, 191, 0.13)"
_EMPTY, _EMPTY_EDGE, _HATCH = "#f4f5f7", "#7d8797", "#c9ced7"
_OPEN, _WEAKEST = "#ffd9a8", "#b4400f"
_OUTSIDE, _LIMIT = "rgba(214, 218, 225, 0.75)", "#3c4657"
_MOST_LABELS = 30
_MOST_EDGES = 60


class _Plane:
    """Places minimised vectors on the chart. A single objective gets a band of height one."""

    def __init__(self, axes: Sequence[Scale]) -> None:
        # Wider than the chart, so that the closing edges of outlines are not seen.
        self._axes = [axis.widened(0.05) for axis in axes]
        self.best, self.worst = self.place([-math.inf] * 2, -1), self.place([math.inf] * 2, 2)
        # `best` and `worst` again, as minimised vectors.
        ends = [sorted(a.column.sense.sign * end for end in (a.low, a.high)) for a in self._axes]
        self.low, self.high = ((ends[0][k], ends[-1][k]) for k in (0, 1))

    def place(self, vector: Sequence[float], height: float = 0) -> Pair:
        x, *y = (axis.clipped(value) for axis, value in zip(self._axes, vector))
        return x, y[0] if y else height

    def path(self, vectors: Sequence[Pair]) -> list[Pair]:
        return areas.subdivided([self.place(vector) for vector in vectors])


def proof_chart(result: ResultData) -> Spec:
    """The figure for one or two objectives."""
    covered = areas.covered_corners(result, [point.values for point in result.points])
    axes = _axes(result, covered)
    plane = _Plane(axes)
    corners = [plane.place(corner, -1) for corner in covered]
    blends = result.covers == "blends" and len(axes) == 2
    outline = _covered_by_blends(result, plane) if blends else areas.staircase(corners, plane.worst)
    data = [
        *_open_area(result, plane),
        _area(f"Covered by {'a blend' if blends else 'an option'}", outline, 3, _COVERED),
        *_empty_area(result, plane),
        *_edges(outline, [] if blends else corners, plane.worst),
        *_half_spaces(result, plane),
        *_outside(result, plane),
        *([_curve(result)] if blends and len(result.points) > 1 else []),
        *_options(result),
        *_weakest(result, axes),
    ]
    band = {"range": [0, 1], "visible": False, "fixedrange": True}
    # For the report's script, which lights up what a picked option covers.
    meta: Spec = {"covers": [[*corner, *plane.worst] for corner in corners]}
    layout = plotting.layout(
        480 if len(axes) == 2 else 220,
        xaxis=_axis(axes[0]),
        yaxis=_axis(axes[1]) if len(axes) == 2 else band,
        meta=meta | {"objectives": dict(zip("xy", range(len(axes))))},
    )
    return {"data": data, "layout": layout}


def _axes(result: ResultData, covered: list[Vector]) -> list[Scale]:
    """Scales that show the points, the corners that they cover and the weakest spot."""
    weakest = wording.weakest_values(result)
    axes = []
    for j, column in enumerate(columns_of(result)):
        also = [column.sense.sign * corner[j] for corner in covered]
        if len(covered) == 1:  # Leave room on both sides of a lone point.
            also += [column.values[0] + k * (also[0] - column.values[0]) for k in (-2, 3)]
        if result.status == "partial":  # A partial result's points may not span the known front.
            also += [solution.values[j] for solution in known_in_region(result)]
        if weakest and (value := weakest[j]) is not None:
            # A spot far away is drawn at the edge, or the points would shrink to a dot.
            also.append(Scale.around(column, also).widened(1).clipped(column.sense.sign * value))
        axes.append(Scale.around(column, also))
    return axes


def _axis(axis: Scale) -> Spec:
    return axis.spec() | {"showgrid": False, "ticks": "outside", "tickcolor": plotting.RULE}


def _area(name: str, outline: list[Pair], rank: int, colour: str) -> Spec:
    return plotting.lines(outline) | {
        "name": name,
        "legendrank": rank,
        "fill": "toself",
        "fillcolor": colour,
        "line": {"width": 0},
    }


def _open_area(result: ResultData, plane: _Plane) -> list[Spec]:
    """A backdrop, which shows wherever the other two areas leave a gap."""
    if result.status == "complete" and result.covers != "found":
        return []
    name = "Not ruled out" if result.covers == "found" else "Not yet ruled out"
    return [_area(name, areas.staircase([plane.worst], plane.best), 5, _OPEN)]


def _empty_area(result: ResultData, plane: _Plane) -> list[Spec]:
    """Return the hatched area that is proved empty. A heuristic's result has none."""
    if result.covers == "found":
        return []
    hatching = {"shape": "/", "size": 7, "solidity": 0.15, "fgcolor": _HATCH, "bgcolor": _EMPTY}
    area = _area("Proved impossible", _empty(result, plane), 4, _EMPTY)
    return [area | {"fillpattern": hatching, "line": {"color": _EMPTY_EDGE, "width": 1}}]


def _empty(result: ResultData, plane: _Plane) -> list[Pair]:
    """The outline of all that is proved impossible."""
    if areas.slanted(result):
        return plane.path(areas.empty_outline(result, plane.low, plane.high))
    return areas.staircase([plane.place(c, 2) for c in areas.empty_corners(result)], plane.best)


def _covered_by_blends(result: ResultData, plane: _Plane) -> list[Pair]:
    curve = areas.covered_corners(result, areas.blend_curve(*columns_of(result)))
    path, worst = [plane.place(vector) for vector in curve], plane.worst
    return [worst, (path[0][0], worst[1]), *path, (worst[0], path[-1][1]), worst]


def _curve(result: ResultData) -> Spec:
    line = {"color": plotting.OPTION, "width": 2}
    curve = plotting.lines(areas.blend_curve(*columns_of(result)))
    return curve | {"name": "Blends", "legendrank": 2, "line": line}


def _edges(outline: list[Pair], corners: list[Pair], worst: Pair) -> list[Spec]:
    """Return traces that tint the covered area and faintly outline what each point covers."""
    union = _area("", outline, 0, _OVERLAP)
    path: list[tuple[float | None, float | None]] = []
    for x, y in corners if len(corners) <= _MOST_EDGES else ():
        path += [(x, worst[1]), (x, y), (worst[0], y), (None, None)]
    return [
        trace | {"line": {"color": colour, "width": 1}, "showlegend": False}
        for trace, colour in ((union, _OUTER_EDGE), (plotting.lines(path), _INNER_EDGE))
    ]


def _half_spaces(result: ResultData, plane: _Plane) -> list[Spec]:
    """A dotted line for each half-space, unless they are so many as to hide the hatching."""
    path: list[tuple[float | None, float | None]] = []
    for space in spaces if len(spaces := areas.slanted(result)) <= _MOST_EDGES else ():
        if edge := areas.bounding_edge(result, space, plane.low, plane.high):
            path += [*plane.path(edge), (None, None)]
    line = {"color": _EMPTY_EDGE, "width": 0.8, "dash": "dot"}
    trace = {"name": "Bound of a weighted sum", "legendrank": 4.5, "line": line}
    return [plotting.lines(path) | trace] if path else []


def _outside(result: ResultData, plane: _Plane) -> list[Spec]:
    """A grey area over all that is past a limit of the region."""
    beyond = []
    for j, column in enumerate(columns_of(result)):
        if column.limit is not None:
            corner = plane.place(
                replaced((-math.inf,) * 2, j, column.sense.sign * column.limit), -1
            )
            beyond += [corner] if corner[j] != plane.worst[j] else []
    veil = _area("Outside the region", areas.staircase(beyond, plane.worst), 7, _OUTSIDE)
    return [veil | {"line": {"color": _LIMIT, "width": 1, "dash": "dash"}}] if beyond else []


def _options(result: ResultData) -> list[Spec]:
    columns, knee, count = columns_of(result), tradeoffs.knee(result), len(result.points)
    texts = plotting.hover_texts(columns, knee)
    heights = columns[1].values if len(columns) == 2 else [0.5] * count
    # Labels go to the worse side, which the proof leaves blank.
    across = "right" if columns[0].sense is Sense.MIN else "left"
    up = "top" if columns[-1].sense is Sense.MIN else "bottom"

    def trace(name: str, rank: int, positions: list[int], marker: Spec) -> Spec:
        return {
            "type": "scatter",
            "name": name,
            "legendrank": rank,
            "mode": "markers+text" if count <= _MOST_LABELS else "markers",
            "x": [columns[0].values[i] for i in positions],
            "y": [heights[i] for i in positions],
            "customdata": [i + 1 for i in positions],
            "texttemplate": "%{customdata}",
            "textposition": f"{up} {across}",
            "cliponaxis": False,
            "hovertext": [texts[i] for i in positions],
            "hoverinfo": "text",
            "marker": marker,
        }

    others = [i for i in range(count) if i != knee]
    traces = [trace("Option", 1, others, plotting.marker(count, largest=12))]
    return traces if knee is None else [*traces, trace("Knee", 2, [knee], plotting.knee_marker(14))]


def _weakest(result: ResultData, axes: list[Scale]) -> list[Spec]:
    """The cross at a partial result's weakest spot."""
    weakest = wording.weakest_values(result)
    # Without a proved tolerance, no single spot is the weakest.
    if not weakest or not wording.tolerance(result, "proved"):
        return []
    x, *y = (
        axis.clipped(math.inf if value is None else axis.column.sense.sign * value)
        for axis, value in zip(axes, weakest)
    )
    lines = textwrap.wrap(wording.weakest(result), 40)
    marker = {"symbol": "x", "size": 12, "color": _WEAKEST, "line": {"color": "white", "width": 1}}
    return [
        {
            "type": "scatter",
            "name": "Weakest spot",
            "legendrank": 6,
            "mode": "markers",
            "x": [x],
            "y": y or [0.5],
            "marker": marker,
            "cliponaxis": False,
            "hovertext": "<br>".join(["<b>Weakest spot</b>", *map(inert, lines)]),
            "hoverinfo": "text",
        }
    ]
