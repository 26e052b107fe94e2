"""A scatter matrix, with one panel for each pair of objectives.

It is made of plain scatter plots, which print well. Plotly's own `splom` would need WebGL.
"""

import textwrap
from itertools import combinations

from approximator.core.result_data import ResultData
from approximator.views import areas, plotting, tradeoffs
from approximator.views.columns import Column, columns_of
from approximator.views.plotting import Scale, Spec, hover_line, inert

_GUTTER = 0.05  # The margin at each edge of a panel, as a share of its side.


def matrix_chart(result: ResultData) -> Spec:
    """The figure with a panel for each pair of objectives."""
    columns, knee, count = columns_of(result), tradeoffs.knee(result), len(result.points)
    side = len(columns) - 1
    groups = [([i for i in range(count) if i != knee], plotting.marker(count * side, largest=9))]
    if knee is not None:
        groups.append(([knee], plotting.knee_marker(11)))
    data = []
    for across, down in combinations(range(len(columns)), 2):
        x, y, axes = columns[across], columns[down], axes_of(across, down)
        if result.covers == "blends":
            line = {"color": plotting.OPTION, "width": 1.5}
            data.append(plotting.lines(areas.blend_curve(x, y)) | axes | {"line": line})
        data += [
            _panel(x, y, positions) | axes | {"marker": marker} for positions, marker in groups
        ]
    return {"data": data, "layout": matrix_layout(columns)}


def axes_of(across: int, down: int) -> Spec:
    """The properties that put a trace in the panel of these two objectives."""
    return {"xaxis": _name("x", across), "yaxis": _name("y", down - 1)}


def matrix_layout(columns: list[Column]) -> Spec:
    """The layout of the panels, as a lower triangle."""
    side = len(columns) - 1
    layout = plotting.layout(max(500, 105 * side + 70), showlegend=False, plot_bgcolor="#f7f8fa")
    objectives: dict[str, int] = {}
    for n in range(side):
        layout[_name("xaxis", n)] = _axis(columns[n], n, side) | {"anchor": _name("y", side - 1)}
        layout[_name("yaxis", n)] = _axis(columns[n + 1], side - 1 - n, side) | {"anchor": "x"}
        objectives |= {_name("x", n): n, _name("y", n): n + 1}
    return layout | {"meta": {"objectives": objectives}}


def _panel(across: Column, down: Column, positions: list[int]) -> Spec:
    lines = [hover_line(c, f"%{{{axis}:{c.format}}}") for c, axis in ((across, "x"), (down, "y"))]
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [across.values[i] for i in positions],
        "y": [down.values[i] for i in positions],
        "customdata": [i + 1 for i in positions],
        "hovertemplate": "<br>".join(["<b>Option %{customdata}</b>", *lines]) + "<extra></extra>",
    }


def _axis(column: Column, place: int, side: int) -> Spec:
    axis = Scale.around(column)
    lines = textwrap.wrap(column.label, 26 if side < 4 else 14, max_lines=2, placeholder="…")
    hint = column.direction + (" (log)" if axis.log else "")
    title = f"<b>{'<br>'.join(map(inert, lines))}</b><br>{hint}"
    return axis.spec() | {
        "title": {"text": title, "standoff": 8, "font": {"size": 12}},
        "domain": [(place + _GUTTER) / side, (place + 1 - _GUTTER) / side],
        "tickfont": {"size": 11, "color": plotting.MUTED},
        "nticks": 5 if side < 4 else 3,
        "fixedrange": True,
        "showline": False,
    }


def _name(prefix: str, index: int) -> str:
    """Return Plotly's name for the axis at `index`: x, x2, x3 and so on."""
    return f"{prefix}{index + 1}" if index else prefix
