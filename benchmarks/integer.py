"""Hard integer models on one worker, beside an expert's loop and with our shortcuts off.

Every run has a limit, and one that reaches it says so.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import judge, peers
from benchmarks.command import NO_SHORTCUTS, Watched, calls, watched
from benchmarks.plot import Race
from benchmarks.table import OURS, Job, Row, duration, speed_up
from gap_oracle import Sense
from oracle_server.formats.models import read_model
from oracle_server.model.base import ModelObjective

COLUMNS = "Model", "Run", "Seconds", "Points", "Calls", "Cover proved", "Speed-up"
LOOSE = "--slack", "50%"
WITHOUT = "without shortcuts"
DAMS_POINTS, DAMS_SECONDS = 12, 2


@dataclass(frozen=True)
class Model:
    name: str
    objectives: tuple[str, str]
    eps: float
    # Limits in seconds: on the loop, on each of our runs, and on ours without shortcuts.
    loop_limit: float
    limit: float
    bare_limit: float

    @property
    def title(self) -> str:
        return f"`{self.name}`, {self.eps:.0%}"

    @property
    def path(self) -> Path:
        return judge.instance(f"real/{self.name}.mps.gz")

    def run(self, *flags: str, bare: bool = False, until_covered: bool = False) -> Watched:
        limit = self.bare_limit if bare else self.limit
        flags += (*(f"--min={name}" for name in self.objectives), f"--time-limit={limit}")
        settings = NO_SHORTCUTS if bare else {}
        return watched(self.path, self.eps, [*flags, "--workers=1"], settings, until_covered)


COMMITMENT = [
    Model("commitment-small", ("cost", "co2"), 0.02, loop_limit=60, limit=40, bare_limit=15),
    Model("commitment", ("cost", "co2"), 0.02, loop_limit=140, limit=80, bare_limit=20),
]
FIXED_CHARGE = Model(
    "fixed-charge", ("investment", "operation"), 0.01, loop_limit=200, limit=100, bare_limit=15
)


@dataclass(frozen=True)
class Loop:
    seconds: float
    # None if it was stopped.
    points: int | None

    def row(self, title: str) -> Row:
        seconds, points = duration(self.seconds, self.points is not None), self.points or ""
        return Row(
            dict(zip(COLUMNS, [title, "the loop", seconds, points, points and points + 1, "", ""]))
        )


@cache
def loop(model: Model) -> Loop:
    words = [peers.HERE / "loop_on_file.py", model.path, *model.objectives]
    started = time.perf_counter()
    try:
        output = subprocess.check_output(
            [sys.executable, *words, str(model.eps)], text=True, timeout=model.loop_limit
        )
    except subprocess.TimeoutExpired:
        return Loop(model.loop_limit, None)
    [report] = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    return Loop(time.perf_counter() - started, len(report["points"]))


def gain(run: Watched, rival: Loop) -> str:
    finished = rival.points is not None
    if run.finished:
        return speed_up(run.seconds, rival.seconds, finished)
    if run.covered_at is not None:
        return f"{speed_up(run.covered_at, rival.seconds, finished)} to the cover"
    return "**slower**" if finished and run.seconds >= rival.seconds else ""


def cells(name: str, run: Watched, rival: Loop) -> dict[str, object]:
    if run.covered_at is not None:
        proved = f"at {run.covered_at:.1f} s"
    else:
        proved = f"only within {run.curve[-1][1]:.1%}" if run.curve else "no"
    figures = duration(run.seconds, run.finished), len(run.result["points"]), calls(run.result)
    return dict(zip(COLUMNS, ["", name, *figures, proved, gain(run, rival)]))


def the_loop(model: Model) -> Row:
    return loop(model).row(model.title)


@cache
def ours(model: Model, *flags: str) -> Watched:
    return model.run(*flags)


def race(model: Model, factor: float, *flags: str) -> Row:
    own, rival = ours(model, *flags), loop(model)
    met = own.finished and factor * own.seconds <= rival.seconds
    name = f"`{' '.join(flags)}`" if flags else "the default slack"
    return Row(cells(name, own, rival), {f"finished, {factor:g} times as fast as the loop": met})


def without_shortcuts(model: Model, *flags: str) -> Race:
    own, bare, rival = ours(model, *flags), model.run(*flags, bare=True), loop(model)
    return Race(
        cells(f"the same {WITHOUT}", bare, rival),
        panel=model.title,
        seconds={"loop": rival.seconds},
        curves={OURS: own.curve, WITHOUT: bare.curve},
        asked=model.eps,
        loop_finished=rival.points is not None,
    )


def until_covered(model: Model) -> Row:
    run = model.run(until_covered=True)
    met = run.covered_at is not None and run.covered_at <= 2 * ours(model, *LOOSE).seconds
    target = f"the cover proved within twice the time of {' '.join(LOOSE)}"
    return Row(cells("the default slack, until covered", run, loop(model)), {target: met})


def dams() -> Iterator[Row]:
    path, senses = judge.instance("real/dams.mps.gz"), {"energy": Sense.MAX, "ghg": Sense.MIN}
    model = read_model(path)
    names = np.array(model.variables)
    objectives = tuple(ModelObjective(k, v, (names == k) * 1.0) for k, v in senses.items())
    attempt = peers.run("loop", replace(model, objectives=objectives), 10, eps=0.05)
    rival = Loop(attempt.seconds, len(attempt.points) if attempt.finished else None)
    yield rival.row("`dams`, 5%")
    flags = ["--max=energy", "--min=ghg", "--workers=1", "--time-limit=10"]
    own = watched(path, 0.05, flags, {})
    targets = {
        f"at most {DAMS_POINTS} points": len(own.result["points"]) <= DAMS_POINTS,
        f"finished in {DAMS_SECONDS} s": own.finished and own.seconds <= DAMS_SECONDS,
    }
    yield Row(cells("the default slack", own, rival), targets)
    yield Row(cells(f"the same {WITHOUT}", watched(path, 0.05, flags, NO_SHORTCUTS), rival))


def jobs() -> Iterator[Job]:
    for model in COMMITMENT:
        yield partial(the_loop, model)
        yield partial(race, model, 3, *LOOSE)
        yield partial(without_shortcuts, model, *LOOSE)
        yield partial(until_covered, model)
    yield partial(the_loop, FIXED_CHARGE)
    yield partial(race, FIXED_CHARGE, 2)
    yield partial(without_shortcuts, FIXED_CHARGE)
    yield dams
