"""The region of `--where`: its limits as numbers, and why it is empty if it is."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from approximator.core.ledger import Ledger
from approximator.core.result_data import Number, plain_number
from approximator.core.stop import StoppedError
from approximator.runs.runner import AlgorithmRunner
from approximator.search.line import FreeRuler, least
from approximator.search.steps import Step, UndecidedError
from approximator.search.task import GapLimits, Task
from gap_oracle import Objective, Sense
from gap_oracle.common.where import Condition

# A best value that took less than this to find within the slack is then found exactly.
_QUICK_SECONDS = 2.0
# "Exactly", in units of the tolerance, where the oracle cannot give the last bit in a few calls.
_FINEST_UNITS = 1e-6


def limits_of(
    conditions: Sequence[tuple[Objective, Condition]], runner: AlgorithmRunner, ledger: Ledger
) -> dict[str, Number] | None:
    """`best` is that of the whole problem, which `ledger` must span. None if it has no solution."""
    region: dict[str, Number] = {}
    for objective, condition in conditions:
        best = _best_value(objective, runner, ledger) if condition.is_relative else None
        if ledger.infeasible:
            return None
        limit, tighter = condition.number(best), min if objective.sense is Sense.MIN else max
        region[objective.name] = plain_number(tighter(limit, region.get(objective.name, limit)))
    return region


def why_empty(runner: AlgorithmRunner, ledger: Ledger) -> str:
    """Name the first limit that cannot be met beside those before it, and what can be reached."""
    region, objectives = ledger.space.region, {o.name: o for o in ledger.space.objectives}
    reason, met = f"no solution has {_in_words(region, objectives)}", dict[str, float]()
    try:
        for name, limit in region.items():
            ledger.move_to(met)
            best = _best_value(objectives[name], runner, ledger)
            if best is None:
                return ledger.why_empty or "the oracle found that no solution is feasible at all"
            if objectives[name].sense.sign * (best - limit) > 0:
                beside = f" with {_in_words(met, objectives)}" if met else ""
                return f"{reason}; the best {name} that can be reached{beside} is {best:.15g}"
            met[name] = limit
    except StoppedError:
        pass
    finally:
        ledger.move_to(region)
    return reason


def _in_words(region: dict[str, float], objectives: dict[str, Objective]) -> str:
    signs = {Sense.MIN: "<=", Sense.MAX: ">="}
    return " and ".join(f"{n} {signs[objectives[n].sense]} {v:.15g}" for n, v in region.items())


def _best_value(objective: Objective, runner: AlgorithmRunner, ledger: Ledger) -> float | None:
    names = [axis.name for axis in ledger.space.axes]
    if objective.name not in names:
        return objective.lower_bound  # It is constant.
    axis = names.index(objective.name)
    with suppress(UndecidedError):
        runner.ask(partial(_minimise, axis))
    if (best := ledger.solutions.best(ledger.space.everything, axis)) is not None:
        return objective.sense.sign * best[axis] + 0.0
    if not ledger.infeasible:
        raise StoppedError(f"the oracle gave no best {objective.name} ({ledger.why_unknown})")
    return None


def _minimise(axis: int, task: Task) -> Step[None]:
    anywhere, before = GapLimits(task.space.everything, task.space.everything), task.waited()
    yield from least(task, axis, anywhere, FreeRuler(task.spare * 7 / 8, task.spare / 8))
    if task.waited() - before < _QUICK_SECONDS:
        oracle = task.oracle
        exact = oracle.supports_zero_slack and (
            oracle.supports_restrict or task.axes[axis].discrete
        )
        units = 0.0 if exact else _FINEST_UNITS
        yield from least(task, axis, anywhere, FreeRuler(units, units / 8))
