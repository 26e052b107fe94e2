"""Optuna's trials, from a study or from its exported table."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gap_oracle import InputError, Sense
from oracle_server.formats.tables.cells import Body, RowMask, Sheet, omission
from oracle_server.formats.tables.table import Table
from oracle_server.formats.tables.typed import TypedColumn

_UNFINISHED = "they are trials that did not complete"
_INFEASIBLE = "they are trials that break their constraints"
_UNKNOWN = "they are trials without constraint values"
_CONSTRAINT_LIST = "system_attrs_constraints"


def objectives_of(study: Any) -> dict[str, Sense]:
    """Return a study's objectives, by their metric names or as `trials_dataframe` calls them."""
    count = len(study.directions)
    names = study.metric_names or (
        [f"values_{j}" for j in range(count)] if count > 1 else ["value"]
    )
    senses = (Sense.MAX if each.name == "MAXIMIZE" else Sense.MIN for each in study.directions)
    return dict(zip(names, senses))


def sheet_of_study(study: Any) -> Sheet:
    """Return the trials from which `study.best_trials` chooses."""
    every = study.get_trials(deepcopy=False)
    constrained = any("constraints" in trial.system_attrs for trial in every)
    groups: dict[str, list[Any]] = {}
    for trial in every:
        groups.setdefault(_why_left_out(trial, constrained), []).append(trial)
    if not (trials := groups.pop("", None)):
        why = "keeps its constraints" if set(groups) - {_UNFINISHED} else "has finished"
        raise InputError(f"no trial of the study {study.study_name!r} {why}; run more trials")
    cells = {"number": [trial.number for trial in trials]}
    for j, name in enumerate(objectives_of(study)):
        cells[name] = [trial.values[j] for trial in trials]
    cells.setdefault("duration", [trial.duration for trial in trials])
    for group, read in _TRIAL_GROUPS.items():
        mappings = list(map(read, trials))
        for key in sorted({key for mapping in mappings for key in mapping}):
            cells.setdefault(f"{group}_{key}", [mapping.get(key) for mapping in mappings])
    omissions = tuple(
        omission(reason, "trial", [each.number for each in group], harmless=reason != _UNKNOWN)
        for reason, group in groups.items()
    )
    body = Body(cells["number"], list(map(TypedColumn.of_objects, cells.values())))
    return Sheet((0, list(cells)), body, omissions, typed=True)


def leave_out_infeasible_trials(table: Table, used: Sequence[str]) -> None:
    """Leave out the unfinished and infeasible trials of a table from `trials_dataframe`.

    A column in `used` is left to the user, and removes no rows.
    """
    free = [name for name in table.columns if name not in used]
    if "state" in free and {"number", "datetime_start"} <= {*table.columns}:
        unfinished = np.isin(list(table.column("state")), ("PRUNED", "FAIL", "RUNNING", "WAITING"))
        table.leave_out(unfinished, _UNFINISHED, harmless=True)
    if _CONSTRAINT_LIST in free:
        table.leave_out(np.array([not cell for cell in table.column(_CONSTRAINT_LIST)]), _UNKNOWN)
    for name in free:
        if name.partition(":")[0] == _CONSTRAINT_LIST:
            table.leave_out(_violations(table, name), _INFEASIBLE, harmless=True)


def _violations(table: Table, name: str) -> RowMask:
    """Return the rows with a positive value. A cell holds one value, or a tuple or list."""
    broken = np.zeros(len(table), bool)
    for row, cell in enumerate(table.column(name)):
        # NumPy's scalars print as np.float64(0.5), and its arrays without commas.
        words = cell.replace(",", " ").replace("(", "( ").split()
        parts = (word.strip("()[]") for word in words if not word.startswith(("np.", "[np.")))
        try:
            broken[row] = not all(float(part) <= 0 for part in parts if part)
        except ValueError:
            remark = "should hold the values of Optuna's constraints; correct it"
            raise table.error(name, row, remark) from None
    return broken


def _why_left_out(trial: Any, constrained: bool) -> str:
    if trial.state.name != "COMPLETE":
        return _UNFINISHED
    # Optuna 5, whose trials have `constraints`, takes a trial without any as feasible.
    is_older = not hasattr(trial, "constraints")
    if constrained and is_older and trial.system_attrs.get("constraints") is None:
        return _UNKNOWN
    return "" if all(value <= 0 for value in _constraints(trial).values()) else _INFEASIBLE


def _constraints(trial: Any) -> dict[Any, float]:
    """Return a trial's constraint values. Before Optuna 5 they were a system attribute."""
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    return dict(enumerate(trial.system_attrs.get("constraints") or ()))


_TRIAL_GROUPS: dict[str, Callable[[Any], dict[Any, Any]]] = {
    "params": lambda trial: trial.params,
    "user_attrs": lambda trial: trial.user_attrs,
    "constraints": _constraints,
}
