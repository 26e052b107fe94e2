"""Turning --ends and --at into the targets of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from approximator.core.ledger import Ledger
from approximator.core.targets import Target
from approximator.result import Result
from approximator.runs import region
from approximator.runs.request import Request
from approximator.runs.schedule import Schedule
from gap_oracle import InputError, Objective, Sense
from gap_oracle.common.where import Condition
from gap_oracle.text import did_you_mean


@dataclass
class RunTargets:
    """The targets of a run, ends first."""

    targets: list[Target]
    # The caps of each target, as the user typed them.
    _conditions: list[list[tuple[Objective, Condition]]]
    # By label, for each target whose solves are over: whether its ties are broken.
    _ended: dict[str, bool] = field(default_factory=dict)

    @classmethod
    def of(cls, request: Request, objectives: Sequence[Objective]) -> "RunTargets":
        """Check the request's caps against the objectives. Raises InputError."""
        ends = [each.name for each in objectives if request.ends]
        own = cls([Target(f"best {name}", name, None) for name in ends], [[] for _ in ends])
        for caps in request.at:
            conditions = [_cap(each, objectives) for each in caps]
            label = ", ".join(each.text.strip() for each in caps)
            capped = [objective for objective, _ in conditions]
            if not (free := [each.name for each in objectives if each not in capped]):
                raise InputError(
                    f"--at {label!r} caps every objective; leave out the one to optimise"
                )
            own.targets.append(Target(label, free[0], None))
            own._conditions.append(conditions)
        return own

    @property
    def unresolved(self) -> list[Target]:
        """The targets as they stand while the region is not known."""
        return [replace(each, caps=None) for each in self.targets]

    def resolve(self, schedule: Schedule, ledger: Ledger) -> None:
        """Turn the caps into numbers.

        `ledger` must have no region yet, because `best` in a cap refers to the whole problem.
        """
        for place, conditions in enumerate(self._conditions):
            caps = region.limits_of(conditions, schedule, ledger)
            self.targets[place] = replace(self.targets[place], caps=caps)

    def answer(self, schedule: Schedule, is_stored: Callable[[Target], bool]) -> None:
        """Solve for the targets whose answers are not stored."""
        self._ended = {each.label: True for each in self.targets if is_stored(each)}
        rest = [each for each in self.targets if each.label not in self._ended]
        schedule.answer(rest, lambda target, broken: self._ended.update({target.label: broken}))

    def with_open_ties(self, result: Result) -> Result:
        """Say which optima may still lose a tie. One that was stopped is only "found"."""
        rows, notices = [], list(result.notices)
        for row in result.requested:
            if row.status == "optimal" and not self._ended.get(row.label):
                notices.append(
                    f"{row.label!r} is optimal in {row.objective}, but its ties are not broken, so "
                    "another solution may be as good in that and better in the rest."
                )
            stopped = row.status == "optimal" and row.label not in self._ended
            rows.append(replace(row, status="found") if stopped else row)
        return replace(result, requested=tuple(rows), notices=tuple(notices))


def _cap(condition: Condition, objectives: Sequence[Objective]) -> tuple[Objective, Condition]:
    named = {each.name: each for each in objectives}
    if (name := condition.objective_of(named)) is None:
        raise condition.error(
            f"{condition.name!r} is not an objective{did_you_mean(condition.name, named)}\n"
            f"The objectives are {', '.join(named)}."
        )
    objective = named[name]
    if not condition.region_of({name: objective.sense}):
        sign = "<=" if objective.sense is Sense.MIN else ">="
        raise condition.error(f"a cap is the worst value allowed, so write {name} {sign} VALUE")
    cap = condition.without_unit(objective.unit)
    cap.number(best=0.0)  # A bad number is refused before any solve.
    return objective, cap
