"""A result as users hold it: its data, and the ways to show and save it."""

import importlib.util
import io
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import msgspec

from approximator.core.result_data import Point, ResultData
from approximator.core.result_file import read_result
from approximator.files.output import write_output
from gap_oracle import InputError
from gap_oracle.text import printable

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas
    import plotly.graph_objects

log = logging.getLogger(__name__)

PICTURES = ".png", ".svg", ".pdf"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ResultData):
    """The points of a trade-off, what is proved about them, and what that cost."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a result file of any release. This checks its shape; `verify` checks its claims.

        Args:
            path: A file written by `save`, or by `--out FILE.json`.

        Example:
            >>> result = Result.load("result.json")
        """
        return read_result(path, cls)

    def blend(self, limits: Mapping[str, float]) -> Point:
        """The blend that is best in the first objective not named, within `limits`.

        The problem must be convex. The blend is made of the points, and of the best solution found
        for each objective.

        Args:
            limits: The worst value allowed, by objective.

        Example:
            >>> plan = result.blend({"co2": 2e7})
        """
        from approximator.core.best_blend import best_blend

        point = best_blend(self, limits)
        self._name_values(point)
        return point

    def to_frame(self, requested: bool = False) -> "pandas.DataFrame":
        """The points as a pandas frame, with a row for each. Needs the `pandas` extra.

        Its columns are the objectives, the quantities and the detail. `attrs` has the "units".

        Args:
            requested: Also give a row for each of `result.requested`, and the columns `requested`,
                `status` and `option` of the CSV file.

        Example:
            >>> result.to_frame().sort_values("cost")
        """
        from approximator.views.tabular import frame

        return frame(self, requested)

    to_pandas = to_frame

    def figure(self) -> "plotly.graph_objects.Figure":
        """The report's main chart, as a Plotly figure.

        Example:
            >>> result.figure().show()
        """
        from approximator.views.figures import main_figure

        return main_figure(self)

    def plot(self, ax: "matplotlib.axes.Axes | None" = None) -> "matplotlib.axes.Axes":
        """Draw a static figure with Matplotlib, and return the axes. Needs the `plot` extra.

        Args:
            ax: The axes to draw in. By default, those of a new figure.

        Example:
            >>> result.plot().set_title("2030")
        """
        require_matplotlib()
        from approximator.views.static_plot import plot

        return plot([self], [""], ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result (.json), its points (.csv), the report (.html) or `plot`'s figure.

        A file that the problem was read from is refused. Anything else that would be lost is first
        copied to NAME.previous.EXT, and a warning is logged.

        Args:
            path: The file. Its ending chooses the format. A figure is .png, .svg or .pdf.

        Example:
            >>> result.save("report.html")
        """
        path = Path(path)
        if notice := write_output(path, self.render(output_suffix(path)), [self]):
            log.warning("%s", printable(notice))

    def render(self, suffix: str) -> bytes:
        """What `save` writes to a file that ends in `suffix`, such as ".csv"."""
        if suffix == ".csv":
            from approximator.views.tabular import csv_bytes

            return csv_bytes(self)
        if suffix == ".html":
            from approximator.views.report import report_html

            return report_html(self).encode()
        if suffix in PICTURES:
            from approximator.views.static_plot import picture

            return picture([self], [""], suffix)
        return self.to_json().encode()

    def __str__(self) -> str:
        """As the command line shows it: the points, what is proved, and the notices."""
        from approximator.views import terminal

        text = io.StringIO()
        terminal.show(self, text)
        text.writelines(f"note: {printable(notice)}\n" for notice in self.notices)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        from approximator.views.report import notebook_html

        return notebook_html(self)


def output_suffix(path: Path, known: Sequence[str] = (".json", ".csv", ".html", *PICTURES)) -> str:
    """The ending of `path` in lower case. Raises InputError unless that format can be written."""
    suffix = path.suffix.lower()
    if suffix not in known:
        endings = f"{', '.join(known[:-1])} or {known[-1]}"
        raise InputError(f"cannot tell what to write to {path}: end it in {endings}")
    if suffix in PICTURES:
        require_matplotlib()
    return suffix


def require_matplotlib() -> None:
    """Raise InputError if Matplotlib is not installed."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("a figure needs Matplotlib: run \"pip install 'succinct-pareto[plot]'\"")


def schema() -> dict[str, Any]:
    """The JSON Schema of the file format."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | msgspec.json.schema(Result)
