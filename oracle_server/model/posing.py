"""Applies --min, --max and --where to a model, by the names of its parts."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from gap_oracle import InputError, Sense
from gap_oracle.common.where import Where
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean
from oracle_server.model.base import INFINITE, Model, ModelObjective, quoted
from oracle_server.spec import ObjectiveSpec, Reference, check_labels, names_in

# Pyomo writes the constraint `co2` as c_u_co2_, c_l_co2_ or c_e_co2_, and a range as two rows.
_PYOMO_ROW = re.compile(r"(?:c_[elu]|r_l)_(.+)_")
# Finding the nearest name is slow, so in a large model only this many are tried.
_MOST_COMPARED = 5000


def posed(model: Model, objectives: Sequence[ObjectiveSpec], where: Where, place: str) -> Model:
    """Return the model with these objectives, or else its own, and the constraints of `where`.

    `place` names the model in messages.
    """
    names = Names(model, place)
    chosen = tuple(map(names.objective, objectives)) or model.objectives
    if not chosen:
        raise InputError(f"{place} has no objective; name variables or rows with --min or --max")
    if objectives:
        check_labels([objective.name for objective in chosen])
    return constrained(replace(model, objectives=chosen), where, names)


def mentioned_by(objectives: Iterable[Reference], where: Where) -> Callable[[str], bool]:
    """Return a test of whether the flags may refer to a name."""
    names = [*names_in(objectives), *(each.name for each in where.conditions)]
    spellings = set(map(_as_exported, names))
    return lambda name: _as_exported(name) in spellings


def constrained(model: Model, where: Where, names: "Names") -> Model:
    """Return the model with the constraints of `where`, whose order does not matter."""
    own = {objective.name: objective for objective in model.objectives}
    conditions = where.constraints({name: objective.sense for name, objective in own.items()})
    limits: dict[tuple[str, bool], tuple[ModelObjective, float, float]] = {}
    for condition in conditions:
        name = condition.objective_of(own)
        expression = own[name] if name else names.expression(condition.name, condition)
        key = expression.name, name is None  # A variable may have an objective's name.
        _, lower, upper = limits.get(key, (None, -np.inf, np.inf))
        least, most = condition.interval()
        limits[key] = expression, max(lower, least), min(upper, most)
    for key in sorted(limits):
        model = _limited(model, *limits[key])
    return model


def _limited(model: Model, expression: ModelObjective, lower: float, upper: float) -> Model:
    lower, upper = (_decimal_difference(limit, expression.constant) for limit in (lower, upper))
    name = f"--where {expression.name}"
    if expression.is_curved:
        return replace(model, special=model.special.with_row(expression.as_row(name, lower, upper)))
    # Even a limit on one variable is a row, so that an infeasibility report can name it.
    return replace(
        model,
        rows=(*model.rows, name),
        row_lower=np.append(model.row_lower, lower),
        row_upper=np.append(model.row_upper, upper),
        matrix=model.matrix.above(expression.costs[None, :]),
    )


def _decimal_difference(limit: float, constant: float) -> float:
    """Subtract the numbers as the decimals that were written, so that 0.3 - 0.1 is 0.2."""
    if abs(limit) >= INFINITE:
        return limit * np.inf
    return float(Fraction(repr(float(limit))) - Fraction(repr(float(constant))))


@light_dataclass()
class Names:
    """Finds what a name refers to: an objective, or else a variable, or else a row."""

    model: Model
    place: str
    # Lists the named expressions of a model that is held in a modelling library. They are used only
    # for suggestions in messages, because the adapter looks them up itself.
    expressions: Callable[[], Sequence[str]] = tuple

    @property
    def lookups(self) -> list[Callable[[str], ModelObjective | None]]:
        """The ways to match a name, strictest first, so that `cost=x` is not taken for cost_x."""
        return [*(partial(self._find, spelling=each) for each in _SPELLINGS), self._unnamed]

    def objective(self, objective: ObjectiveSpec) -> ModelObjective:
        """Return the part of the model that `objective` names, with its label and sense."""
        return replace(self.labelled(objective), sense=objective.sense)

    def labelled(self, reference: Reference) -> ModelObjective:
        """Return the part of the model that `reference` names, with its label."""
        if (match := reference.resolve(*self.lookups)) is None:
            raise InputError(f"{reference}: {self.unknown(reference.names[-1])}")
        label, found = match
        return replace(found, name=label or found.name)

    def expression(self, name: str, asker: object) -> ModelObjective:
        """Return the part of the model with this name. A message starts with `asker`."""
        for lookup in self.lookups:
            if found := lookup(name):
                return found
        raise InputError(f"{asker}: {self.unknown(name)}")

    def _unnamed(self, name: str) -> ModelObjective | None:
        """Match `obj`, the solvers' name for an unnamed objective, which we call `objective`."""
        unnamed = (each for each in self.model.objectives if each.name == "objective")
        return next(unnamed, None) if name.casefold() == "obj" else None

    def _groups(self) -> Iterator[tuple[str, Sequence[str]]]:
        yield "objective", [objective.name for objective in self.model.objectives]
        yield "variable", self.model.variables
        yield "row", self._rows
        yield "Pyomo row", self._pyomo_rows

    @cached_property
    def _rows(self) -> tuple[str, ...]:
        return (*self.model.rows, *(row.name for row in self.model.special.curved_rows))

    @cached_property
    def _pyomo_rows(self) -> list[str]:
        return [match[1] if (match := _PYOMO_ROW.fullmatch(row)) else "" for row in self._rows]

    def _find(self, name: str, spelling: Callable[[str], str] | None) -> ModelObjective | None:
        wanted = spelling(name) if spelling else name
        for group, names in self._groups() if name else ():
            spelled = list(map(spelling, names)) if spelling else names
            if (count := spelled.count(wanted)) > 1:
                raise InputError(f"{self.place} has {count} {group}s of the name {name!r}")
            if count:
                index = spelled.index(wanted)
                return self._expression(group, index, names[index])
        return None

    def _expression(self, group: str, index: int, name: str) -> ModelObjective:
        model = self.model
        if group == "objective":
            return model.objectives[index]
        costs = np.zeros(len(model.variables))
        if group == "variable":
            costs[index] = 1.0
            return ModelObjective(name, Sense.MIN, costs)
        if index < len(model.rows):
            return ModelObjective(name, Sense.MIN, model.matrix.row(index))
        row = model.special.curved_rows[index - len(model.rows)]
        np.add.at(costs, row.columns, row.values)
        return ModelObjective(name, Sense.MIN, costs, quadratic=row.quadratic, formula=row.formula)

    def unknown(self, name: str) -> str:
        """Say that nothing has this name, and what may have been meant."""
        groups = dict(self._groups())
        expressions = self.expressions()
        known = [each for names in (*groups.values(), expressions) for each in names if each]
        in_blocks = [each for each in known if each.endswith(f".{name}")]
        suggestion = f"; did you mean {in_blocks[0]!r}?" if in_blocks else ""
        kinds = "objective, expression" if expressions else "objective"
        hint = f"Its objectives are: {', '.join(map(quoted, groups['objective'])) or 'none'}."
        if any(re.fullmatch(r"x\d+", row) for row in groups["Pyomo row"]):
            hint = "Pyomo keeps your names only with io_options={'symbolic_solver_labels': True}."
        return (
            f"{self.place} has no {kinds}, variable or row of that name"
            f"{suggestion or did_you_mean(name, _likeliest(name, known))}\n{hint}"
        )


def _likeliest(name: str, known: list[str]) -> list[str]:
    """Narrow down the names to suggest, by how many letters they share with `name`."""
    if len(known) <= _MOST_COMPARED:
        return known
    letters = set(name.casefold())
    known.sort(key=lambda each: len(letters ^ set(each.casefold())) + abs(len(each) - len(name)))
    return known[:_MOST_COMPARED]


def _as_exported(name: str) -> str:
    """Normalise a name so that it matches the form in which modelling tools export it.

    For example, they export x[1,2] as x(1_2), and 'total cost' as total_cost.
    """
    return re.sub(r"[\W_]+", "_", name.casefold()).rstrip("_")


_SPELLINGS = (None, str.casefold, _as_exported)
