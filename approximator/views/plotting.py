"""What the charts share. A figure is a plain dictionary in Plotly's schema.

A trace of solutions has their numbers as `customdata`, by which the page's scripts find them. They
also read the layout's `meta`: `objectives` has the objective of each axis, `ends` the bottom and
top of each axis of parallel coordinates, and `covers` the rectangle that each option covers.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from approximator.views.columns import Column
from approximator.views.text import shortened

Spec = dict[str, Any]

INK, MUTED, RULE = "#1b2433", "#5b6678", "#dfe3ea"
OPTION, KNEE = "#1f5fbf", "#b7791f"
# Eleven colours that stay apart when stacked, then grey for "others".
PALETTE = (
    *("#2b6cc4", "#e8862e", "#3a9e6b", "#c9444d", "#8a63c7", "#e3c13b"),
    *("#45b5c9", "#8c5f45", "#e58bbd", "#9bbd4a", "#27406b", "#b4bac4"),
)
_FONT = (
    "-apple-system, BlinkMacSystemFont, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
)
# An axis may be logarithmic once its largest value is over this many times its smallest.
_WIDEST_LINEAR = 100
_MARGIN = 0.09


@dataclass(frozen=True)
class Scale:
    """The range over which an objective is drawn, in the problem's units."""

    column: Column
    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, column: Column, also: Sequence[float] = ()) -> "Scale":
        """A range with a margin around the column's values and `also`."""
        values = [*column.values, *column.requested, *also]
        low, high = min(values), max(values)
        relative = "absolute" not in (column.asked or column.proved or {})
        log = relative and low > 0 and _WIDEST_LINEAR < high / low < 1e30
        if low == high:
            half = abs(low) / 20 or 1
            return cls(column, low - half, high + half, log)
        return cls(column, low, high, log).widened(_MARGIN)

    def widened(self, share: float) -> "Scale":
        """The range with this share of its length added at each end."""
        if self.log:
            factor = (self.high / self.low) ** share
            return Scale(self.column, self.low / factor, self.high * factor, log=True)
        extra = share * (self.high - self.low)
        return Scale(self.column, self.low - extra, self.high + extra, log=False)

    def clipped(self, minimised: float) -> float:
        """Convert a minimised value to the problem's sign, and clip it to the range."""
        return min(max(self.column.sense.sign * minimised, self.low), self.high)

    def spec(self) -> Spec:
        """The axis in Plotly's schema."""
        low, high = map(math.log10, (self.low, self.high)) if self.log else (self.low, self.high)
        largest = max(abs(self.low), abs(self.high))
        plain = (self.low if self.log else largest) > 1e-4 and largest < 1e13
        # Abbreviate large numbers, as in 20M, or their tick labels would have to be slanted.
        words = "B" if largest >= 1e7 else "none"
        return {
            "type": "log" if self.log else "linear",
            "range": [low, high],
            "minallowed": low,
            "maxallowed": high,
            "title": {
                "text": axis_title(self.column, self.log),
                "standoff": 10,
                "font": {"size": 14},
            },
            "exponentformat": words if plain else "power",
            "tickformat": ",~r" if plain and self.log and words == "none" else "",
            "separatethousands": True,
            "automargin": True,
            "gridcolor": "rgba(27, 36, 51, 0.07)",
            "zeroline": False,
            "showline": True,
            "linecolor": RULE,
            "tickfont": {"color": MUTED},
        }


def inert(text: str, length: int = 40) -> str:
    """`text`, escaped so that Plotly reads no tags, entities, `%{templates}` or `$LaTeX$` in it."""
    return re.sub(r"[&<>{$]", lambda match: f"&#{ord(match[0])};", shortened(text, length))


def axis_title(column: Column, log: bool = False) -> str:
    """The objective's label, and which way is better."""
    hint = column.direction + (", log scale" if log else "")
    return f"<b>{inert(column.label)}</b> <span style='color:{MUTED}'>{hint}</span>"


def lines(path: Sequence[tuple[float | None, float | None]]) -> Spec:
    """A trace of lines along `path`. A vertex of None breaks the line."""
    x, y = [point[0] for point in path], [point[1] for point in path]
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip"}


def height(ends: tuple[float, float], value: float) -> float:
    """A value's height on an axis of the parallel coordinates, whose `ends` are at 0 and 1."""
    bottom, top = ends
    return (value - bottom) / (top - bottom) if top != bottom else 1.0


def hover_line(column: Column, value: str) -> str:
    """An objective's line in a hover label."""
    return f"{inert(column.name)}: {value} {inert(column.unit)}".rstrip()


def option_name(position: int, knee: int | None) -> str:
    """The first line of an option's hover label."""
    return f"<b>Option {position + 1}</b>" + (" (the knee)" if position == knee else "")


def hover_texts(columns: Sequence[Column], knee: int | None) -> list[str]:
    """The hover label of each option."""
    return [
        "<br>".join([option_name(i, knee), *(hover_line(c, c.text(c.values[i])) for c in columns)])
        for i in range(len(columns[0].values))
    ]


def marker(count: int, largest: float) -> Spec:
    """The marker of the options, which is smaller the more there are."""
    size = max(4.0, min(largest, 70 / math.sqrt(count)))
    line = {"color": "white", "width": size // 7}
    return {"size": size, "color": OPTION, "line": line, "opacity": 1 if count < 1500 else 0.4}


def option_dots(texts: list[str], marker: Spec) -> Spec:
    """A trace of all options, with a hover text for each. The caller adds `x` and `y`."""
    return {
        "type": "scatter",
        "mode": "markers",
        "customdata": list(range(1, len(texts) + 1)),
        "hovertext": texts,
        "hoverinfo": "text",
        "marker": marker,
    }


def knee_marker(size: float) -> Spec:
    """The marker of the knee."""
    return {
        "size": size,
        "symbol": "diamond",
        "color": KNEE,
        "line": {"color": "white", "width": 1},
    }


def layout(height: int, **rest: Any) -> Spec:
    """The layout that all charts share, with `rest` added."""
    return {
        "height": height,
        "font": {"family": _FONT, "size": 13, "color": INK},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {
            "bgcolor": INK,
            "bordercolor": INK,
            "align": "left",
            "font": {"color": "white"},
        },
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "itemclick": False,
            "itemdoubleclick": False,
        },
    } | rest
