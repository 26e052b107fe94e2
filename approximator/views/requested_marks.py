"""Adds the requested solutions to a chart of the options, as labelled squares."""

from approximator.core.result_data import ResultData
from approximator.views import plotting
from approximator.views.columns import columns_of
from approximator.views.plotting import Spec, hover_line, inert
from approximator.views.solutions import solutions_of
from gap_oracle import Sense


def with_requested(chart: Spec, result: ResultData) -> Spec:
    """`chart` with a trace of the requested solutions in each of its panels."""
    if not any(each.values for each in result.requested):
        return chart
    numbered = [(n, s) for n, s in enumerate(solutions_of(result), 1) if s.kind == "requested"]
    columns, meta = columns_of(result), chart["layout"]["meta"]
    hovers = [
        "<br>".join(
            [f"<b>{each.token}: {inert(each.note)}</b>"]
            + [hover_line(c, c.text(value)) for c, value in zip(columns, each.point.values)]
        )
        for _, each in numbered
    ]
    common = {
        "type": "scatter",
        "mode": "markers+text",
        "customdata": [number for number, _ in numbered],
        "text": [each.token for _, each in numbered],
        # Put the labels on the better side, as the options' labels are on the worse side.
        "textposition": "middle left" if columns[0].sense is Sense.MIN else "middle right",
        "cliponaxis": False,
        "hovertext": hovers,
        "hoverinfo": "text",
        "marker": {"symbol": "square-open", "size": 9, "color": plotting.INK, "line": {"width": 2}},
        "showlegend": False,
    }
    if "ends" in meta:  # Parallel coordinates: a square on each axis.
        places = [
            {"x": [j] * len(numbered), "y": [plotting.height(ends, v) for v in column.requested]}
            for j, (column, ends) in enumerate(zip(columns, meta["ends"]))
        ]
    else:
        values = {axis: columns[j].requested for axis, j in meta["objectives"].items()}
        band = [0.5] * len(numbered)  # A single objective has no vertical axis.
        places = [
            {"xaxis": x, "yaxis": y, "x": values[x], "y": values.get(y, band)}
            for x, y in _panels(chart)
        ]
    first, *rest = (common | place for place in places)
    named = first | {"name": "Requested", "legendrank": 2.5, "showlegend": True}
    return chart | {"data": [*chart["data"], named, *rest]}


def _panels(chart: Spec) -> list[tuple[str, str]]:
    """The names of the two axes of each panel that has options."""
    options = [trace for trace in chart["data"] if "customdata" in trace]
    return list(dict.fromkeys((t.get("xaxis", "x"), t.get("yaxis", "y")) for t in options))
