"""What the user asked for, checked before anything is loaded or solved."""

import logging
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any

from approximator import algorithms
from approximator.core.space import is_constant
from approximator.core.tolerance import DEFAULT_EPS, FINEST_RELATIVE, Tolerance, Tolerances
from approximator.dispatch.driver import RETRY_SECONDS
from gap_oracle import Description, InputError, Objective, Parameters
from gap_oracle.common.where import Condition
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean, printable, shell_word
from gap_oracle.validation import check_objective_count

log = logging.getLogger(__name__)

MAX_POINTS = 100_000
MAX_CAPS = 1000
# A tolerance must be this many times the oracle's rounding to leave room for a proof.
_LEAST_HEADROOM = 10


@light_dataclass()
class Request:
    """The options of a run. Most fields are the flags of the same name."""

    # The tolerance of every objective that `named` does not list.
    general: Tolerance = field(default_factory=lambda: Tolerance(DEFAULT_EPS, relative=True))
    named: Mapping[str, Tolerance] = field(default_factory=dict)
    points: int | None = None
    slack: float = 0.05
    algorithm: str = "auto"
    parameters: Parameters = field(default_factory=dict)
    polish: bool = False
    time_limit: float | None = None
    max_calls: int | None = None
    retry_for: float = RETRY_SECONDS
    # Send each round as one request, to an oracle that is known to spread it over its workers.
    whole_rounds: bool = False
    blend: bool = False
    extra_points: int = 0
    where: tuple[Condition, ...] = ()
    # Whether the problem was loaded with `where`, and so itself enforces the conditions that are
    # not limits on objectives.
    loaded_with_where: bool = False
    ends: bool = False
    # The caps of each --at.
    at: tuple[tuple[Condition, ...], ...] = ()
    exact: bool = False

    def __post_init__(self) -> None:
        if self.exact:
            self._check_exact_alone()
        if len(self.at) > MAX_CAPS:
            raise InputError(
                f"--at is given {len(self.at):,} times, past the limit of {MAX_CAPS:,}"
            )
        algorithms.check_name(self.algorithm)
        if not 0 <= self.slack < 1:
            raise InputError(
                f"--slack is a share of the tolerance, from 0 to under 100%, not {self.slack:.0%}; "
                "for five percent write 5% or 0.05"
            )
        _check_count("--points", self.points, 1)
        if (self.points or 0) > MAX_POINTS:
            raise InputError(
                f"--points {self.points} is past the limit of {MAX_POINTS:,}; give a tolerance "
                "with --eps instead"
            )
        _check_count("--extra-points", self.extra_points, 0)
        _check_count("--max-calls", self.max_calls, 0)
        for flag, seconds in (("--time-limit", self.time_limit), ("--retry-for", self.retry_for)):
            if seconds is not None and not number(seconds, flag) >= 0:
                raise InputError(f"{flag} takes seconds, and cannot be {seconds}")

    def _check_exact_alone(self) -> None:
        others = {
            "--eps or --within": self.named or self.general != Request().general,
            "--points": self.points is not None,
            "--blend": self.blend,
            "--algorithm": self.algorithm != "auto",
        }
        for flags, given in others.items():
            if given:
                raise InputError(f"--exact returns the whole front, so it takes no {flags}")

    def tolerances(self, objectives: Sequence[Objective]) -> Tolerances:
        """The tolerance of each objective."""
        own = self.own_tolerances(objectives)
        return tuple(own.get(j, self.general) for j in range(len(objectives)))

    def own_tolerances(self, objectives: Sequence[Objective]) -> dict[int, Tolerance]:
        """Return the tolerances that were given by name, keyed by the objective's index."""
        own = {}
        for name, tolerance in self.named.items():
            position = _find(name, [each.name for each in objectives])
            if position in own:
                raise given_twice(name)
            own[position] = tolerance
        return own

    def regions(self, objectives: Sequence[Objective]) -> list[tuple[Objective, Condition]]:
        """Return the `where` conditions that cap an objective, each paired with its objective."""
        senses, named = {o.name: o.sense for o in objectives}, {o.name: o for o in objectives}
        regions = []
        for condition in self.where:
            if name := condition.region_of(senses):
                limit = condition.without_unit(named[name].unit)
                limit.number(best=0.0)  # A bad number is refused before any solve.
                regions.append((named[name], limit))
            elif not self.loaded_with_where:
                raise _no_region(condition, list(senses))
        return regions

    def check_against(self, oracle: Description) -> None:
        """Raise InputError if this oracle cannot serve the request."""
        check_objective_count(len(oracle.objectives))
        if self.exact:
            _check_enumerable(oracle)
        elif not self.slack and not oracle.supports_zero_slack:
            raise InputError(
                "--slack 0 needs an oracle that declares supports_zero_slack, and this one does "
                "not; use a small slack such as 1%"
            )
        for objective, tolerance in zip(oracle.objectives, self.tolerances(oracle.objectives)):
            least = _LEAST_HEADROOM * objective.rounding
            if not tolerance.relative and tolerance.amount <= least and self.points is None:
                raise InputError(
                    f"--within {shell_word(objective.name)}={tolerance} is too near the solver's "
                    f"rounding of {objective.rounding:g} to be proved; give more than {least:g}"
                )

    def key(self, objectives: Sequence[Objective]) -> dict[str, Any]:
        """The options that determine the points, as a certificate records them."""
        tolerances = [{each.kind: each.amount} for each in self.tolerances(objectives)]
        key = {"tolerances": tolerances, "points": self.points, "slack": self.slack}
        options = {"blend": self.blend, "extra_points": self.extra_points, "exact": self.exact}
        return key | {"polish": self.polish} | {name: v for name, v in options.items() if v}


def relative(given: object, flag: str = "--eps") -> Tolerance:
    """A relative tolerance from a number or a percentage. `flag` names it in messages."""
    amount = share(given, flag)
    if not FINEST_RELATIVE * (1 - 1e-9) <= amount < math.inf:
        raise InputError(
            f"{flag} cannot be {given}: a relative tolerance is finite, and its lower limit is "
            "1e-6 (0.0001%)"
        )
    tolerance = Tolerance(amount, relative=True)
    if amount >= 1 and "%" not in str(given):
        hint = f"for {given} percent write {amount / 100:g}"
        log.warning("%s", printable(f"{flag} is {given}, which means {tolerance}; {hint}"))
    return tolerance


def absolute(given: object, flag: str = "--within") -> Tolerance:
    """An absolute tolerance from a number. `flag` names it in messages."""
    if isinstance(given, str) and given.strip().endswith("%"):
        raise InputError(f"{flag} takes an amount in the objective's units; for {given} use --eps")
    amount = number(given, flag)
    if not 0 < amount < math.inf:
        raise InputError(f"{flag} must be a finite amount above 0, not {given}")
    return Tolerance(amount, relative=False)


def share(given: object, flag: str) -> float:
    """A share from a number, such as 0.01, or from a percentage, such as "1%"."""
    if isinstance(given, str) and given.strip().endswith("%"):
        percent = number(given.strip()[:-1], flag)
        return float(f"{percent / 100:.15g}")  # 0.7% is 0.007, not 0.006999999999999999.
    return number(given, flag)


def number(given: Any, flag: str) -> float:
    """A number from a number or its text. Raises InputError for anything else."""
    try:
        value = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        hint = "; write decimals with a point" if "," in str(given) else ""
        raise InputError(f"{flag} takes a number, not {given!r}{hint}")
    return value


def given_twice(name: str) -> InputError:
    """The error for an objective with two tolerances."""
    return InputError(f"{name} has two tolerances; give it one --eps or one --within")


def _check_enumerable(oracle: Description) -> None:
    """Refuse --exact unless the front is finite, and the oracle can tell its points apart."""
    if oracle.heuristic or oracle.guarantee:
        kind = (
            "is a heuristic"
            if oracle.heuristic
            else f"has a guarantee of {100 * oracle.guarantee:g}%"
        )
        raise InputError(f"--exact needs an exact solver, and this one {kind}; use --eps")
    compares_exactly = oracle.supports_zero_slack and not (oracle.convex or oracle.runs_user_code)
    for each in oracle.objectives:
        in_a_table = compares_exactly and each.smallest_magnitude and not each.rounding
        if not (each.integral or in_a_table or is_constant(each)):
            raise InputError(
                f"--exact needs integral objectives or a table, and {each.name} is not declared "
                "integral\nScale it to whole numbers, or give a tolerance with --eps or --within."
            )


def _no_region(condition: Condition, names: list[str]) -> InputError:
    what = "only an objective's worse side can be limited here"
    if condition.objective_of(names) is None:
        what = f"{condition.name!r} is not an objective{did_you_mean(condition.name, names)}"
    return condition.error(
        f"{what}\nThe objectives are {', '.join(names)}. Any other condition is part of the "
        "problem: give it to oracle-server, or to load(where=)."
    )


def _check_count(flag: str, count: Any, least: int) -> None:
    try:
        valid = count is None or operator.index(count) >= least
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{flag} takes a whole number of at least {least}, not {count!r}")


def _find(name: str, names: list[str]) -> int:
    if name in names:
        return names.index(name)
    alike = [j for j, each in enumerate(names) if each.casefold() == name.strip().casefold()]
    if len(alike) != 1:
        raise InputError(
            f"a tolerance names {name!r}, which is not an objective{did_you_mean(name, names)}\n"
            f"The objectives are {', '.join(names)}."
        )
    return alike[0]
