"""Parallel coordinates: a line for each point, with every objective's best value at the top.

It is made of plain lines. Plotly's own `parcoords` needs WebGL, and has no hover and no click.
"""

import math
import textwrap
from collections.abc import Sequence

import numpy as np

from approximator.core.result_data import ResultData
from approximator.views import plotting, tradeoffs
from approximator.views.columns import Column, columns_of
from approximator.views.plotting import Spec, inert

# The line colours, from the best in the first objective to the worst. A trace has only one colour,
# so each shade is a trace.
_SHADES = ["#15306b", "#1c4ba0", "#2269c4", "#2788c9", "#2ba3bd", "#3db6a4", "#6cc48b"]
_MOST_VERTICES = 3000


def parallel_chart(result: ResultData) -> Spec:
    """The figure for three or more objectives."""
    columns, knee, count = columns_of(result), tradeoffs.knee(result), len(result.points)
    # Plotly's hover reacts only to vertices, so each line gets invisible ones between the axes.
    steps = max(1, min(8, _MOST_VERTICES // (count * len(columns))))
    across = [step / steps for step in range(steps * (len(columns) - 1) + 1)]
    heights = [
        np.interp(across, range(len(columns)), row).round(4).tolist()
        for row in zip(*map(_heights, columns))
    ]
    texts = plotting.hover_texts(columns, knee)

    def lines(positions: Sequence[int], colour: str, width: float, size: float) -> Spec:
        x = [*across, None] * len(positions)  # None breaks the line.
        owners = [i for i in positions for _ in range(len(across) + 1)]
        sizes = [size if place is not None and place.is_integer() else 0 for place in x]
        return {
            "type": "scatter",
            "mode": "lines+markers",
            "x": x,
            "y": [height for i in positions for height in [*heights[i], None]],
            "customdata": [i + 1 for i in owners],
            "hovertext": [texts[i] for i in owners],
            "hoverinfo": "text",
            "line": {"color": colour, "width": width},
            "marker": {"color": colour, "size": sizes, "opacity": 1, "line": {"width": 0}},
            "showlegend": False,
        }

    size, opacity = plotting.marker(count, largest=8)["size"], min(0.85, 5 / math.sqrt(count))
    data = []
    for band, shade in enumerate(_SHADES):
        members = [i for i in range(count) if i * len(_SHADES) // count == band and i != knee]
        if members:
            data.append(lines(members, shade, 1.5, size) | {"opacity": opacity})
    if knee is not None:
        data.append(lines([knee], plotting.KNEE, 3.5, 10) | {"name": "Knee", "showlegend": True})
    return {"data": data, "layout": _layout(columns)}


def _ends(column: Column) -> tuple[float, float]:
    """The bottom and the top of an axis: the worst value of any option, and the best found."""
    return (max if column.sense.sign > 0 else min)(column.values + column.requested), column.best


def _heights(column: Column) -> list[float]:
    ends = _ends(column)
    return [plotting.height(ends, value) for value in column.values]


def _layout(columns: list[Column]) -> Spec:
    names = [textwrap.wrap(column.label, 14, max_lines=3, placeholder="…") for column in columns]
    ends = [
        {"x": j, "y": y, "text": column.text(value), "yshift": 36 * y - 18, "showarrow": False}
        for j, column in enumerate(columns)
        for y, value in enumerate(_ends(column))
    ]
    rules = [
        {"type": "line", "x0": j, "x1": j, "y0": 0, "y1": 1, "layer": "below"}
        | {"line": {"color": "#aab2bf", "width": 1}}
        for j in range(len(columns))
    ]
    fixed = {"fixedrange": True, "showgrid": False, "zeroline": False, "automargin": True}
    return plotting.layout(
        440,
        xaxis=fixed
        | {
            "range": [-0.45, len(columns) - 0.55],
            "tickvals": list(range(len(columns))),
            "ticktext": ["<b>" + "<br>".join(map(inert, lines)) + "</b>" for lines in names],
            "tickangle": 0,
        },
        yaxis=fixed
        | {
            "range": [-0.1, 1.1],
            "tickvals": [0, 1],
            "ticktext": ["worse", "best"],
            "tickfont": {"color": plotting.MUTED},
        },
        annotations=ends,
        shapes=rules,
        meta={"ends": [_ends(column) for column in columns]},
    )
