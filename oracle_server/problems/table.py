"""The table kind: each row is a candidate. Every answer is exact and not dominated."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Objective,
    Oracle,
    Outcome,
    Parameters,
    RestrictQuery,
    Sense,
    Solution,
)
from oracle_server.base import Problem, check_parameters, fingerprint
from oracle_server.formats.networks.nodes import END_NAMES
from oracle_server.formats.tables.cells import folded
from oracle_server.formats.tables.quantities import shown_columns
from oracle_server.formats.tables.reading import read_table
from oracle_server.formats.tables.selection import NoRowPasses, select
from oracle_server.formats.tables.table import Table
from oracle_server.native.rows import RowIndex
from oracle_server.spec import ProblemSpec, names_in


def load(spec: ProblemSpec) -> Oracle:
    """Read the candidates from a table."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; to choose a set of rows, add --kind knapsack")
    table = read_table(spec.path, spec.read, names_in(spec.objectives))
    try:
        senses = select(table, spec.objectives, "one row").senses
    except NoRowPasses as error:
        problem: Problem = _NoCandidates(spec.name, table, error.objectives, str(error))
    else:
        problem = Candidates(spec.name, table, senses)
    usage = partial(_usage, table.line_word)
    return problem.with_measures(shown_columns(table, spec.quantities).summed(usage))


def _usage(line_word: str, detail: Mapping[str, Any]) -> tuple[list[int], int]:
    return [detail[line_word]], 1


class Candidates(Problem):
    """The rows of a table, in an index that finds the best one within any limits."""

    may_crash = False

    def __init__(self, name: str, table: Table, senses: dict[str, Sense]) -> None:
        self._table = table
        objective_columns = {table.find(label) for label in senses}
        self._values = np.array([table.numbers(column) for column in senses])
        self._signs = np.array([sense.sign for sense in senses.values()])
        self._index = RowIndex(self._values * self._signs[:, None])
        self._even_weights = 1 / np.maximum(np.abs(self._values).max(axis=1), 1e-300)
        self._refuse_doubts_that_matter()
        self.scope = table.scope
        self._description = Description(
            name,
            tuple(
                _objective(column, sense, values, table.unit(column))
                for (column, sense), values in zip(senses.items(), self._values)
            ),
            fingerprint(
                "table",
                [(folded(column), sense) for column, sense in senses.items()],
                self._values,
                *(table.contents(name) for name in table.columns if name not in objective_columns),
            ),
            supports_restrict=True,
            supports_zero_slack=True,
        )

    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the problem."""
        if parameters and any(all(map(self._table.has, ends)) for ends in END_NAMES):
            raise InputError("a table takes no --param; for a network, add --kind path or flow")
        check_parameters(parameters)
        return self._description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Gap query."""
        best = self._index.best(self._signs * query.accept, self._even_weights)
        return Answer(0, Outcome.FOUND, self._row(best[0])) if best else Answer(0, Outcome.NONE)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Restrict query."""
        best = self._index.best(self._signs * query.limits, np.array(query.weights, float))
        if best is None:
            return Answer(0, Outcome.NONE)
        row, score = best
        return Answer(0, Outcome.FOUND, self._row(row), score)

    def value(self, point: Any, column: str) -> Any:
        """Return a cell of the point's row.

        Args:
            point: A point of a result of this table.
            column: The column's name, in any letter case.

        Example:
            `oracle.value(result.points[0], "price")`
        """
        detail, name = point.detail, self._table.find(column)
        cells = detail["cells"] | detail.get("index", {})
        if name not in cells:
            raise InputError(f"the column {name!r} is hidden in the sheet; unhide it")
        return cells[name]

    def apply(self, point: Any) -> NoReturn:
        """Refuse, since a table has no variables to set."""
        raise InputError(
            "a table takes no solution; the chosen row is in point.detail, "
            "and oracle.value(point, column) reads a cell of it"
        )

    def _refuse_doubts_that_matter(self) -> None:
        """Refuse a row flagged in `Table.doubts`, unless it is dominated and so never returned."""
        for doubt in self._table.doubts:
            for row in np.flatnonzero(doubt.rows).tolist():
                values = self._values[:, row]
                best = self._index.best(self._signs * values, self._even_weights)
                if best and best[0] == row:
                    raise self._table.doubt_error(doubt, row)

    def _row(self, row: int) -> Solution:
        return Solution(tuple(self._values[:, row].tolist()), self._table.detail(row))


class _NoCandidates(Problem):
    """A table in which no row passes the filters. Like an infeasible model, it answers NONE."""

    may_crash = False

    def __init__(self, name: str, table: Table, senses: Mapping[str, Sense], reason: str) -> None:
        self._none = Answer(0, Outcome.NONE, reason=reason)
        self.scope = table.scope
        self._description = Description(
            name,
            # Without a row, no value is fractional. So --exact reports "infeasible" too.
            tuple(
                Objective(each, sense, integral=True, unit=table.unit(each))
                for each, sense in senses.items()
            ),
            fingerprint("table", [(folded(column), sense) for column, sense in senses.items()]),
            supports_restrict=True,
            supports_zero_slack=True,
        )

    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the problem."""
        check_parameters(parameters)
        return self._description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Gap query."""
        return self._none

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Restrict query."""
        return self._none


def _objective(name: str, sense: Sense, values: NDArray[np.float64], unit: str) -> Objective:
    magnitudes = np.abs(values[values != 0])
    return Objective(
        name,
        sense,
        lower_bound=float(values.min()),
        upper_bound=float(values.max()),
        # Above 2**53 every double is an integer, but subtracting 1 may not change it.
        integral=bool((values == np.rint(values)).all() and (magnitudes < 2**53).all()),
        smallest_magnitude=float(magnitudes.min()) if len(magnitudes) else 0.0,
        unit=unit,
    )
