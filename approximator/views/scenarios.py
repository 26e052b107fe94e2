"""Several results laid over each other, to compare scenarios."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath

from approximator.core.result_data import ResultData
from approximator.views import areas, matrix_chart, plotting, wording
from approximator.views.columns import Column, columns_of
from approximator.views.numerals import column_format
from approximator.views.pages import View, render
from approximator.views.plotting import Scale, Spec, inert
from approximator.views.solutions import solution_id
from approximator.views.text import shortened
from gap_oracle import InputError
from gap_oracle.text import printable

LABEL = "All together"
# All but the first marker are outlines, each larger than the last, so equal points stay visible.
_SYMBOLS = ("square-open", "diamond-open", "circle-open")
_GROWTH = 5  # In pixels.
_DASHES = ("solid", "dash", "dot", "dashdot")


def labels_of(paths: Sequence[str]) -> list[str]:
    """The files' names, with as much of their folders as it takes to tell them apart."""
    labels = [PurePath(path).stem for path in paths]
    if len(set(labels)) < len(labels):
        whole = [PurePath(os.path.abspath(path)) for path in paths]
        shared = os.path.commonpath([path.parent for path in whole])
        labels = [str(path.relative_to(shared).with_suffix("")) for path in whole]
    return [printable(shortened(label, 60)) for label in labels]


def overlay_view(
    results: Sequence[ResultData],
    labels: Sequence[str],
    tabs: Sequence[str],
    running: Collection[str] = (),
) -> View:
    """The view that shows all `results`. `running` has the labels of those still being searched.

    A click on an option opens it in the tab whose key is at the result's position in `tabs`.
    """
    aligned = aligned_columns(results, labels)
    drawn = {n: columns for n, columns in enumerate(aligned) if results[n].points}
    together = [_joined(each) for each in zip(*drawn.values())]
    data = [
        trace | {"meta": tabs[n]}
        for n, columns in drawn.items()
        for trace in _traces(results[n], columns, labels[n], n)
    ]
    charts = {"main-chart": {"data": data, "layout": _layout(together)}} if drawn else {}
    styles = [_style(n) for n in range(len(results))]
    context = {"scenarios": list(zip(labels, results, aligned, styles)), "columns": together}
    html = render("scenarios.html", context | {"wording": wording, "running": running})
    return View(LABEL, html, {"charts": charts})


def aligned_columns(results: Sequence[ResultData], labels: Sequence[str]) -> list[list[Column]]:
    """Each result's columns, in the order of the first result's.

    The list is empty for a run that was stopped before its problem had loaded.
    """
    named = [{f"{c.label} ({c.sense})": c for c in columns_of(result)} for result in results]
    first = next((n for n, columns in enumerate(named) if columns), 0)
    for label, columns in zip(labels, named):
        if columns and columns.keys() != named[first].keys():
            raise InputError(
                f"{label} has the objectives {', '.join(columns)}, but {labels[first]} has "
                f"{', '.join(named[first])}\nOnly results with the same objectives can be compared."
            )
    return [[columns[name] for name in named[first] if columns] for columns in named]


def _joined(columns: Sequence[Column]) -> Column:
    """One column with the values of all."""
    values = tuple(value for column in columns for value in column.values)
    return replace(columns[0], values=values, format=column_format(values), requested=())


def _style(n: int) -> Spec:
    """The marker of result number `n`."""
    colour = plotting.PALETTE[n % (len(plotting.PALETTE) - 1)]
    symbol = _SYMBOLS[(n - 1) % len(_SYMBOLS)] if n else "circle"
    return {"color": colour, "symbol": symbol, "line": {"width": 1.5 if n else 0}}


def _traces(result: ResultData, columns: list[Column], label: str, n: int) -> list[Spec]:
    count = len(result.points)
    texts = [f"{inert(label)}<br>{text}" for text in plotting.hover_texts(columns, None)]
    marker = plotting.marker(count * len(columns), largest=8) | _style(n)
    marker["size"] += _GROWTH * min(n, len(_SYMBOLS) + 1)
    dots = plotting.option_dots(texts, marker) | {"ids": list(map(solution_id, result.points))}
    if len(columns) == 1:
        return [dots | {"x": columns[0].values, "y": [f"{n + 1}. {inert(label)}"] * count}]
    traces = []
    for across, down in combinations(range(len(columns)), 2):
        x, y, axes = columns[across], columns[down], matrix_chart.axes_of(across, down)
        line = {"color": _style(n)["color"], "width": 1.5, "dash": _DASHES[n % len(_DASHES)]}
        if result.certificate.convex:
            traces.append(plotting.lines(areas.blend_curve(x, y)) | axes | {"line": line})
        elif len(columns) == 2:
            traces.append(plotting.lines(steps(x, y)) | {"line": line | {"width": 1}})
        traces.append(dots | axes | {"x": x.values, "y": y.values})
    return traces


def steps(x: Column, y: Column) -> list[areas.Pair]:
    """The staircase that bounds what the options dominate."""
    first, *rest = sorted(zip(x.values, y.values), key=lambda point: x.sense.sign * point[0])
    path = [first]
    for point in rest:
        path += [(point[0], path[-1][1]), point]
    return path


def _layout(columns: list[Column]) -> Spec:
    if len(columns) > 2:
        return matrix_chart.matrix_layout(columns)
    x, *y = (Scale.around(column).spec() for column in columns)
    names = {"type": "category", "automargin": True, "autorange": "reversed", "fixedrange": True}
    return plotting.layout(480 if y else 260, xaxis=x, yaxis=y[0] if y else names)
