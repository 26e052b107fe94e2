"""A Matplotlib figure of one result or of several, for a paper.

Two objectives are the axes of a scatter plot, and a third is its colour. Any other number of them
is drawn as parallel coordinates. Everything fits in one axes, which the user may supply.
"""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from approximator.core.result_data import ResultData
from approximator.views import areas, plotting, scenarios
from approximator.views.columns import Column
from approximator.views.numerals import numeral
from approximator.views.solutions import requested_name
from approximator.views.text import shortened
from gap_oracle import Sense
from gap_oracle.text import printable

Floats = NDArray[np.float64]

_INCHES = 6.4, 4.2
# Markers and dashes differ as well as colours, so that the figure can be read in greyscale.
_MARKERS, _DASHES = "os^v<>", ("-", "--", "-.", ":")
_REQUESTED_MARKERS = "D*PXph"
# Positive values get a logarithmic scale if the largest is over this many times their lower
# quartile.
_WIDE_RATIO = 100
_LONGEST_LABEL = 60
# About this many small characters fit across the figure.
_LINE_LENGTH = 76
# Users' text is neither Matplotlib's mathtext nor TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Text stays text, in fonts that journals take, and the same figure always gives the same bytes.
_FILE_SETTINGS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "pareto"}
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


@dataclass(frozen=True)
class _Series:
    """One result, with its columns in the order of the figure."""

    result: ResultData
    label: str
    columns: list[Column]
    colour: str
    marker: str
    dash: str

    @property
    def points(self) -> Floats:
        return np.array([column.values for column in self.columns]).T

    @property
    def requested(self) -> list[tuple[str, Floats]]:
        names = [requested_name(each) for each in self.result.requested if each.values]
        return list(zip(names, np.array([column.requested for column in self.columns]).T))


def picture(results: Sequence[ResultData], labels: Sequence[str], suffix: str) -> bytes:
    """The content of a .png, .svg or .pdf file. It leaves pyplot's figures alone."""
    file = io.BytesIO()
    with matplotlib.rc_context(_FILE_SETTINGS):
        figure = Figure(_INCHES, layout="constrained")
        plot(results, labels, figure.add_subplot())
        figure.savefig(file, format=suffix[1:], dpi=300, metadata=_UNDATED[suffix])
    return file.getvalue()


def plot(results: Sequence[ResultData], labels: Sequence[str], ax: Axes | None) -> Axes:
    """Draw the results in `ax`, or else in a new figure of pyplot. An empty label is not listed."""
    aligned = scenarios.aligned_columns(results, labels)
    styles = zip(cycle(plotting.PALETTE), cycle(_MARKERS), cycle(_DASHES))
    series = [_Series(*each, *style) for each, style in zip(zip(results, labels, aligned), styles)]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_INCHES, layout="constrained").add_subplot()
    drawn = [each for each in series if each.columns and (each.result.points or each.requested)]
    names = list(dict.fromkeys(name for each in drawn for name, _ in each.requested))
    markers = dict(zip(names, _REQUESTED_MARKERS))
    if len(names) > len(markers):
        markers = dict.fromkeys(names, _REQUESTED_MARKERS[0])
    if not drawn:
        ax.text(0.5, 0.5, "No solution was found.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    (_scatter if len(drawn[0].columns) in (2, 3) else _parallel)(ax, drawn, markers)
    _legend(ax, series, markers, objectives=len(drawn[0].columns))
    return ax


def _all_values(drawn: list[_Series]) -> Floats:
    """A row for each objective, with its value at every solution in the figure."""
    return np.hstack([[(*c.values, *c.requested) for c in each.columns] for each in drawn])


def _is_wide(values: Floats) -> bool:
    """Return whether `values` need a log scale. One tiny value alone does not count."""
    return bool(values.min() > 0 and np.quantile(values, 0.25) * _WIDE_RATIO < values.max())


def _axis_label(column: Column) -> str:
    return shortened(column.label, _LONGEST_LABEL)


def _tick(value: float, _: object = None) -> str:
    return numeral(value, 10)


def _scatter(ax: Axes, drawn: list[_Series], markers: dict[str, str]) -> None:
    columns, values = drawn[0].columns, _all_values(drawn)
    shades = _colour_bar(ax, columns[2], values[2]) if len(columns) == 3 else None
    for axis, set_scale, column, own in zip(
        (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), columns, values
    ):
        if _is_wide(own):
            set_scale("log")
        else:
            most = 4 if np.abs(own).max() >= 1e9 else 6  # Long numbers need room.
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5], min_n_ticks=3))
            axis.set_major_formatter(FuncFormatter(_tick))
        axis.set_label_text(_axis_label(column), **_PLAIN)
    for each in drawn:
        points = each.points
        if shades is None and len(points):
            ax.plot(*zip(*_outline(each)), color=each.colour, linestyle=each.dash, linewidth=1)
        colours = each.colour if shades is None else shades.to_rgba(points[:, 2])
        size = float(np.clip(1500 / max(len(points), 1), 6, 28))
        ax.scatter(points[:, 0], points[:, 1], size, color=colours, marker=each.marker, zorder=3)
        for name, point in each.requested:
            colour = each.colour if shades is None else shades.to_rgba(point[2])
            ax.plot(*point[:2], **_requested_style(markers[name], colour))
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)


def _outline(series: _Series) -> list[areas.Pair]:
    """What the solutions attain: their blends in a convex problem, and otherwise a staircase."""
    x, y = (replace(c, values=(*c.values, *c.requested)) for c in series.columns)
    if not series.result.certificate.convex:
        return scenarios.steps(x, y)
    return areas.blend_curve(x, y)


def _colour_bar(ax: Axes, column: Column, values: Floats) -> ScalarMappable:
    """Add a colour bar for `column`, in which darker is better, and return its colour mapping."""
    norm = (LogNorm if _is_wide(values) else Normalize)(values.min(), values.max())
    shades = ScalarMappable(norm, "viridis" if column.sense is Sense.MIN else "viridis_r")
    bar = ax.figure.colorbar(shades, ax=ax, format=FuncFormatter(_tick))
    bar.set_label(_axis_label(column), **_PLAIN)
    return shades


def _parallel(ax: Axes, drawn: list[_Series], markers: dict[str, str]) -> None:
    """A vertical axis for each objective, with its best value at the top."""
    columns, values = drawn[0].columns, _all_values(drawn)
    signs, places = np.array([c.sense.sign for c in columns]), np.arange(len(columns))
    best, worst = (signs * end(signs * values.T, axis=0) for end in (np.min, np.max))

    def heights(points: Floats) -> Floats:
        shares: Floats = (points - worst) / np.where(best == worst, 1, best - worst)
        return np.where(best == worst, 1.0, shares).T

    for each in drawn:
        opacity = float(np.clip(20 / max(len(each.points), 1), 0.15, 0.8))
        style: dict[str, Any] = {
            "color": each.colour,
            "linestyle": each.dash,
            "marker": each.marker,
        }
        ax.plot(places, heights(each.points), linewidth=1, markersize=3, alpha=opacity, **style)
        for name, point in each.requested:
            line: dict[str, Any] = {"linestyle": "-", "color": "black", "linewidth": 1}
            ax.plot(places, heights(point), **_requested_style(markers[name], each.colour) | line)
    size = "small" if len(columns) < 7 else "x-small"
    for place in places.tolist():
        ax.plot([place, place], [0, 1], color="0.4", linewidth=0.8, zorder=1)
        ax.text(place, 1.04, numeral(best[place], 4), ha="center", va="bottom", size=size)
        ax.text(place, -0.04, numeral(worst[place], 4), ha="center", va="top", size=size)
    width = _LINE_LENGTH // len(columns)
    names = [textwrap.fill(_axis_label(column), width) for column in columns]
    ax.set_xticks(places, names, size=size, **_PLAIN)
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.3, len(columns) - 0.7), ylim=(-0.1, 1.1))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _requested_style(marker: str, colour: Any) -> dict[str, Any]:
    edge = {"markeredgecolor": "black", "markeredgewidth": 0.9, "markerfacecolor": colour}
    size = 12 if marker == "*" else 8
    return edge | {"marker": marker, "markersize": size, "linestyle": "none", "zorder": 4}


def _legend(ax: Axes, series: list[_Series], markers: dict[str, str], objectives: int) -> None:
    entries = []
    for each in series:
        status = each.result.status
        name = (each.label or "options") + ("" if status == "complete" else f" ({status})")
        style = {"color": each.colour, "linestyle": each.dash, "linewidth": 1}
        if each.label or markers or status != "complete":
            look: dict[str, Any] = (
                style if objectives != 3 else {"color": "0.4", "linestyle": "none"}
            )
            entries.append((name, Line2D([], [], marker=each.marker, markersize=5, **look)))
    if len(set(markers.values())) < len(markers):
        markers = {"requested solutions": _REQUESTED_MARKERS[0]}
    entries += [(n, Line2D([], [], **_requested_style(m, "white"))) for n, m in markers.items()]
    if not entries:
        return
    # The legend goes above the axes, except with two objectives, whose front leaves a corner free.
    across = max(1, _LINE_LENGTH // max(len(name) + 8 for name, _ in entries))
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": across, "frameon": False}
    place: dict[str, Any] = {"loc": "best"} if objectives == 2 else above
    # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
    legend = ax.legend(
        [line for _, line in entries], [" "] * len(entries), fontsize="small", **place
    )
    for text, (name, _) in zip(legend.get_texts(), entries):
        text.set(text=printable(shortened(name, _LONGEST_LABEL)), **_PLAIN)
