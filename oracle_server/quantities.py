"""Quantities (the numbers reported beside the objectives) and units.

A quantity is computed from a solution's detail, so a convex combination of solutions has one too.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from gap_oracle import Answer, Description, InputError, Quantity, Solution
from gap_oracle.details import known_quantities
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean

Detail = Mapping[str, Any]


@light_dataclass()
class Measures:
    """The quantities of a problem, and how their values follow from a detail."""

    declared: tuple[Quantity, ...]
    # Gives a number or None for each of `declared`. It must be thread-safe and picklable.
    values: Callable[[Detail], Iterable[float | None]]

    def of(self, detail: Detail) -> dict[str, float]:
        """The values that are known for the solution with this detail, by name."""
        names = [each.name for each in self.declared]
        return known_quantities(dict(zip(names, self.values(detail))))

    def added_to(self, answer: Answer) -> Answer:
        """Return `answer` with its solutions' quantities. Values from the solver are kept."""

        def measured(solution: Solution) -> Solution:
            names = [each.name for each in self.declared if each.name in solution.quantities]
            given = {name: solution.quantities[name] for name in names}
            return replace(solution, quantities=self.of(solution.detail) | given)

        solution = answer.solution and measured(answer.solution)
        further = tuple(map(measured, answer.further_solutions))
        return replace(answer, solution=solution, further_solutions=further)


def declaring(
    description: Description, measures: Measures | None, units: Mapping[str, str]
) -> Description:
    """Add quantities and units to a description. Refuse a repeated or unknown name."""
    quantities = (*description.quantities, *(measures.declared if measures else ()))
    names = [each.name for each in description.objectives]
    for each in quantities:
        if each.name in names:
            raise InputError(
                f"--show {each.name}: that is already shown, as an objective or a quantity; "
                "name it once, or use LABEL=NAME"
            )
        names.append(each.name)
    # The outline of a problem with parameters may not know its objectives yet.
    own = {_named(name, names): unit for name, unit in units.items() if description.objectives}
    return replace(
        description,
        objectives=tuple(replace(o, unit=own.get(o.name, o.unit)) for o in description.objectives),
        quantities=tuple(replace(q, unit=own.get(q.name, q.unit)) for q in quantities),
    )


def _named(name: str, names: list[str]) -> str:
    alike = [each for each in names if each.casefold() == name.casefold()]
    if name in names or len(alike) == 1:
        return name if name in names else alike[0]
    raise InputError(
        f"--unit {name}: there is no objective or quantity of that name{did_you_mean(name, names)}"
        f"\nThey are {', '.join(names)}."
    )
