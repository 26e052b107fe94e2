"""Several results side by side, such as the scenarios of one study."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from approximator.files.output import write_output
from approximator.result import PICTURES, Result, output_suffix, require_matplotlib
from approximator.views import report, scenarios, tabular
from approximator.views.compared import joined_table, overlay_figure
from approximator.views.pages import render
from approximator.views.text import shortened
from gap_oracle import InputError
from gap_oracle.text import printable

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas
    import plotly.graph_objects

log = logging.getLogger(__name__)


def compare(results: Mapping[str, Result | str | os.PathLike[str]]) -> "Comparison":
    """Put results with the same objectives and units side by side.

    Args:
        results: A result, or its file, for the name of each scenario.

    Raises:
        InputError: A file cannot be read, or the objectives differ.

    Example:
        >>> approximator.compare({"2030": first, "2040": "second.json"}).save("figure.pdf")
    """
    if not (isinstance(results, Mapping) and results) or not all(
        isinstance(each, Result | str | os.PathLike) for each in results.values()
    ):
        raise InputError('compare takes results or their files by name, as in {"2030": result}')
    loaded = (each if isinstance(each, Result) else Result.load(each) for each in results.values())
    return Comparison(tuple(map(str, results)), tuple(loaded))


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns: the name of each scenario, and its result."""

    names: tuple[str, ...]
    results: tuple[Result, ...]

    def __post_init__(self) -> None:
        # Raises InputError if the objectives differ.
        scenarios.aligned_columns(self.results, self._labels)
        first: dict[str, tuple[str, str]] = {}
        for label, result in zip(self._labels, self.results):
            for each in result.certificate.quantities:
                other, unit = first.setdefault(each.name, (label, each.unit))
                if unit != each.unit:
                    raise InputError(
                        f"{each.name} is in {each.unit!r} for {label}, but in {unit!r} for {other}"
                    )

    @property
    def _labels(self) -> list[str]:
        return [printable(shortened(name, 60)) for name in self.names]

    def to_frame(self, requested: bool = False) -> "pandas.DataFrame":
        """The rows of every result, after a `scenario` column. Needs the `pandas` extra.

        Args:
            requested: Also give the requested solutions, as `Result.to_frame` does.

        Example:
            >>> comparison.to_frame().groupby("scenario")["cost"].min()
        """
        joined, rows = joined_table(self.results, self.names)
        return tabular.frame(joined, requested, rows)

    def figure(self) -> "plotly.graph_objects.Figure":
        """The results laid over each other, as a Plotly figure.

        Example:
            >>> comparison.figure().show()
        """
        return overlay_figure(self.results, self._labels)

    def plot(self, ax: "matplotlib.axes.Axes | None" = None) -> "matplotlib.axes.Axes":
        """Draw the results with Matplotlib, and return the axes. Needs the `plot` extra.

        Args:
            ax: The axes to draw in. By default, those of a new figure.

        Example:
            >>> comparison.plot().set_title("Gas prices")
        """
        require_matplotlib()
        from approximator.views.static_plot import plot

        return plot(self.results, self._labels, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table (.csv), the report (.html) or the figure (.png, .svg or .pdf).

        Anything that would be lost is first copied, as by `Result.save`.

        Args:
            path: The file. Its ending chooses the format.

        Example:
            >>> comparison.save("scenarios.html")
        """
        suffix = output_suffix(path := Path(path), (".csv", ".html", *PICTURES))
        if suffix == ".csv":
            content = tabular.csv_bytes(*joined_table(self.results, self.names))
        elif suffix == ".html":
            content = report.tabbed_html(self.results, self._labels).encode()
        else:
            from approximator.views.static_plot import picture

            content = picture(self.results, self._labels, suffix)
        if notice := write_output(path, content, self.results):
            log.warning("%s", printable(notice))

    def __str__(self) -> str:
        return "\n\n".join(f"{label}:\n{each}" for label, each in zip(self._labels, self.results))

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.names))}>"

    def _repr_html_(self) -> str:
        tables = map(report.notebook_html, self.results)
        return render("notebook_comparison.html", {"scenarios": zip(self._labels, tables)})
