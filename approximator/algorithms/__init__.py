"""The table of algorithms, and the choice among them.

Each algorithm is a module of this package with `run(task)`, a generator that yields batches of
queries and returns its points.
"""

import importlib
from typing import TYPE_CHECKING

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean

if TYPE_CHECKING:
    from approximator.search.steps import Procedure


@light_dataclass()
class Algorithm:
    """The requests that an algorithm accepts."""

    # The number of objectives that it takes, or None for any.
    objectives: int | None = None
    # Whether it can cover within a given tolerance, and so runs without --points.
    covers: bool = True
    # The largest --points that it takes.
    most_points: float = 0
    needs_slack: bool = False
    # Whether it returns blends of solutions, which only a convex oracle allows.
    blends: bool = False
    # The largest δ that its theorem allows, as a share of the tolerance in logarithms.
    largest_delta: float = 1.0


_ANY = float("inf")

ALGORITHMS = {
    "sweep": Algorithm(objectives=2),
    "cover": Algorithm(most_points=_ANY),
    "grid": Algorithm(largest_delta=1 / 2),
    "zigzag": Algorithm(objectives=2, largest_delta=0.9 / 4),
    "relaxed": Algorithm(objectives=2, needs_slack=True, largest_delta=1 / 4),
    "three": Algorithm(objectives=3, needs_slack=True, largest_delta=1 / 6),
    "setcover": Algorithm(needs_slack=True, largest_delta=0.4),
    "knee": Algorithm(covers=False, most_points=1),
    "bestk": Algorithm(objectives=2, covers=False, most_points=_ANY),
    "kcenter": Algorithm(covers=False, most_points=_ANY, needs_slack=True),
    "sandwich": Algorithm(most_points=_ANY, blends=True),
}


def load(name: str) -> "Procedure":
    """The `run` function of the algorithm `name`."""
    run: Procedure = importlib.import_module(f"{__name__}.{name}").run
    return run


def check_name(name: str) -> None:
    """Raise InputError unless `name` is an algorithm or `auto`."""
    if name != "auto" and name not in ALGORITHMS:
        hint = did_you_mean(name, ALGORITHMS)
        raise InputError(
            f"there is no algorithm {name!r}{hint}\nChoose auto, {', '.join(ALGORITHMS)}."
        )


def choose(
    name: str,
    varying: int,
    declared: int,
    points: int | None,
    slack: float,
    *,
    convex: bool = False,
    blend: bool = False,
) -> str:
    """The algorithm to run on `declared` objectives, of which `varying` are not constant.

    `convex` says that the oracle is convex and has Restrict.
    """
    if blend and not convex:
        raise InputError(
            "--blend needs a convex oracle with Restrict, such as an LP, and this one is not "
            "declared so; leave out --blend"
        )
    two = varying == 2 or declared == 2
    if blend or (convex and slack):
        default = "sandwich"
    elif points is None:
        default = "sweep" if two else "cover"
    else:
        default = "knee" if points == 1 else "bestk" if two else "cover"
    if name == "auto":
        return default
    algorithm = ALGORITHMS[name]
    objection = _why_unsuitable(algorithm, varying, declared, points, slack)
    if algorithm.blends and not convex:
        objection = "needs a convex oracle with Restrict, such as an LP"
    elif blend and not algorithm.blends:
        objection = "does not take --blend"
    if objection:
        raise InputError(f"the algorithm {name} {objection}; use --algorithm {default}")
    return name


def _why_unsuitable(
    algorithm: Algorithm, varying: int, declared: int, points: int | None, slack: float
) -> str | None:
    if algorithm.objectives is not None and not varying <= algorithm.objectives <= declared:
        return f"takes {algorithm.objectives} objectives, and this problem has {declared}"
    if points is None and not algorithm.covers:
        return "needs --points K"
    if points is not None and points > algorithm.most_points:
        return "finds one point only" if algorithm.most_points else "does not take --points"
    if algorithm.needs_slack and not slack:
        return "needs a --slack above 0"
    return None
