"""A quantity that is both minimised and maximised, to find its range, against a third objective."""

from approximator.core.result_data import ResultData
from approximator.views import plotting, tradeoffs
from approximator.views.columns import columns_of
from approximator.views.plotting import Scale, Spec, inert


def range_chart(result: ResultData) -> Spec:
    """The figure for a result for which `tradeoffs.is_range` holds."""
    columns = columns_of(result)
    ((j, k),) = tradeoffs.mirrored(columns)
    x, y = columns[j], columns[3 - j - k]
    marker = plotting.marker(len(result.points), largest=11)
    options = plotting.option_dots(plotting.hover_texts(columns, None), marker)
    options |= {"name": "Option", "x": x.values, "y": y.values}
    line = {"name": "Blends", "line": {"color": plotting.OPTION, "width": 1.5}}
    blends = [plotting.lines(sorted(zip(x.values, y.values))) | line] * result.certificate.convex
    across = Scale.around(x).spec()
    across["title"]["text"] = f"<b>{inert(x.label)} = {inert(columns[k].label)}</b>"
    layout = plotting.layout(
        480,
        xaxis=across,
        yaxis=Scale.around(y).spec(),
        meta={"objectives": {"x": j, "y": 3 - j - k}},
    )
    return {"data": [*blends, options], "layout": layout}
