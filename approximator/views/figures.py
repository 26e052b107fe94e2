"""Which charts a result gets."""

from typing import TYPE_CHECKING

from approximator.core.result_data import ResultData
from approximator.views import plotting, tradeoffs, wording
from approximator.views.columns import columns_of
from approximator.views.matrix_chart import matrix_chart
from approximator.views.parallel_chart import parallel_chart
from approximator.views.plotting import Spec
from approximator.views.proof_chart import proof_chart
from approximator.views.range_chart import range_chart
from approximator.views.requested_marks import with_requested
from approximator.views.surface_chart import surface_chart

if TYPE_CHECKING:
    import plotly.graph_objects


def main_chart(result: ResultData) -> Spec:
    """The report's first chart."""
    if not result.points:
        note = {"text": wording.headline(result), "showarrow": False}
        hidden = {"visible": False}
        layout = plotting.layout(160, xaxis=hidden, yaxis=hidden, annotations=[note])
        return {"data": [], "layout": layout}
    if tradeoffs.is_range(columns_of(result)):
        chart = range_chart(result)
    else:
        chart = proof_chart(result) if len(result.objectives) <= 2 else parallel_chart(result)
    return with_requested(chart, result)


def charts_of(result: ResultData) -> dict[str, Spec]:
    """All charts of a result with points, by the ids of their elements in the page."""
    charts = {"main-chart": main_chart(result)}
    if tradeoffs.is_range(columns_of(result)):
        return charts
    if len(result.objectives) == 3 and result.certificate.convex and len(result.points) > 1:
        charts["surface-chart"] = with_requested(surface_chart(result), result)
    if len(result.objectives) > 2:
        charts["matrix-chart"] = with_requested(matrix_chart(result), result)
    return charts


def main_figure(result: ResultData) -> "plotly.graph_objects.Figure":
    """The first chart as a Plotly figure."""
    import plotly.graph_objects

    return plotly.graph_objects.Figure(main_chart(result)).update_layout(template="none")
