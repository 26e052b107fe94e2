"""Several results as one table, and as one Plotly figure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from approximator.core.result_data import ResultData
from approximator.views.plotting import inert
from approximator.views.rows import Row, rows_of
from approximator.views.scenarios import overlay_view

if TYPE_CHECKING:
    import plotly.graph_objects


def joined_table(
    results: Sequence[ResultData], names: Sequence[str]
) -> tuple[ResultData, list[Row]]:
    """Join `results` for one table.

    Return a result that declares the objectives and quantities of all, and the rows of all with
    their values in that result's order.
    """
    first = next((each for each in results if each.objectives), results[0])
    order, rows = [each.name for each in first.objectives], []
    for name, result in zip(names, results):
        own = [each.name for each in result.objectives]
        for row in rows_of(result):
            if point := row.point:
                point = replace(point, values=tuple(point.values[own.index(n)] for n in order))
            rows.append(replace(row, point=point, scenario=name))
    quantities = {each.name: each for result in results for each in result.certificate.quantities}
    certificate = replace(first.certificate, quantities=tuple(quantities.values()))
    return replace(first, certificate=certificate), rows


def overlay_figure(
    results: Sequence[ResultData], labels: Sequence[str]
) -> "plotly.graph_objects.Figure":
    """Return the report's chart of all results, with a legend in place of the report's table."""
    import plotly.graph_objects

    keys = list(map(str, range(len(results))))
    chart = overlay_view(results, labels, keys).data["charts"].get("main-chart")
    figure = plotly.graph_objects.Figure(chart).update_layout(template="none", showlegend=True)
    figure.update_traces(showlegend=False)
    for key, label in zip(keys, labels):
        own = [trace for trace in figure.select_traces({"meta": key}) if "markers" in trace.mode]
        figure.update_traces({"legendgroup": key}, {"meta": key})
        if own:
            own[0].update(name=inert(label), showlegend=True)
    return figure
