"""The region of `--where`: its limits as numbers, and why it is empty if it is."""

from collections.abc import Sequence
from contextlib import suppress

from approximator.core.certificates import move_to
from approximator.core.ledger import Ledger
from approximator.core.result_data import Number, plain_number
from approximator.core.stop import StoppedError
from approximator.runs.schedule import Schedule
from approximator.search.steps import UndecidedError
from gap_oracle import Objective, Sense
from gap_oracle.common.where import Condition


def limits_of(
    conditions: Sequence[tuple[Objective, Condition]], schedule: Schedule, ledger: Ledger
) -> dict[str, Number] | None:
    """The limits of `conditions` as numbers, or None if the problem has no solution.

    `best` refers to the whole problem, so `ledger` must have no region yet.
    """
    region: dict[str, Number] = {}
    for objective, condition in conditions:
        best = _best_value(objective, schedule, ledger) if condition.is_relative else None
        if ledger.infeasible:
            return None
        limit, tighter = condition.number(best), min if objective.sense is Sense.MIN else max
        region[objective.name] = plain_number(tighter(limit, region.get(objective.name, limit)))
    return region


def why_empty(schedule: Schedule, ledger: Ledger) -> str:
    """Return a message that explains why the region is empty.

    It names the first limit that cannot be met together with the earlier limits, and the best value
    that can be reached.
    """
    region, objectives = ledger.space.region, {o.name: o for o in ledger.space.objectives}
    reason, met = f"no solution has {_in_words(region, objectives)}", dict[str, float]()
    try:
        for name, limit in region.items():
            move_to(ledger, met)
            best = _best_value(objectives[name], schedule, ledger)
            if best is None:
                return ledger.why_empty or "the oracle found that no solution is feasible at all"
            if objectives[name].sense.sign * (best - limit) > 0:
                beside = f" with {_in_words(met, objectives)}" if met else ""
                return f"{reason}; the best {name} that can be reached{beside} is {best:.15g}"
            met[name] = limit
    except StoppedError:
        pass
    finally:
        move_to(ledger, region)
    return reason


def _in_words(region: dict[str, float], objectives: dict[str, Objective]) -> str:
    signs = {Sense.MIN: "<=", Sense.MAX: ">="}
    return " and ".join(f"{n} {signs[objectives[n].sense]} {v:.15g}" for n, v in region.items())


def _best_value(objective: Objective, schedule: Schedule, ledger: Ledger) -> float | None:
    names = [axis.name for axis in ledger.space.axes]
    if objective.name not in names:
        return objective.lower_bound  # The objective is constant.
    axis = names.index(objective.name)
    with suppress(UndecidedError):
        schedule.minimise(axis)
    if (best := ledger.solutions.best(ledger.space.everything, axis)) is not None:
        return objective.sense.sign * best[axis] + 0.0
    if not ledger.infeasible:
        raise StoppedError(f"the oracle gave no best {objective.name} ({ledger.why_unknown})")
    return None
