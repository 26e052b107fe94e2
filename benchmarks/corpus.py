"""Whole commands beside the ε-constraint loop, on public models that a fixed rule picked.

`make bench ARGS=corpus` measures all of them. To try a change on a few, run for example
`python -m benchmarks.corpus fiber crews --limit 12 --stored /tmp/loop --cpu`.
"""

import argparse
import json
import math
import os
import resource
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from benchmarks import judge, peers, referee
from benchmarks.command import calls, command
from benchmarks.memory import Peak
from benchmarks.table import Job, Row, duration, markdown, speed_up

QUICK, MEDIUM, SLOW = "within 2 s", "over 2 s", "not finished"
QUICK_SECONDS = 2
# A longer run must have a rough picture of the whole front when it is given only this long.
EARLY_SECONDS = 10


@dataclass(frozen=True)
class Settings:
    # Seconds for each side.
    limit: float = 30
    # How many models are measured at a time.
    parallel: int = 2
    # A folder that keeps the loop's measurements, so that they are taken only once.
    stored: Path | None = None
    # Compare processor time, which a loaded machine hardly changes, and make no run with a
    # shorter time limit.
    cpu: bool = False


@dataclass(frozen=True)
class Process:
    """What a command used, with all the processes that it waited for."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int
    killed: bool
    output: str
    errors: str


@dataclass(frozen=True)
class Comparison:
    name: str
    eps: float
    group: str
    loop: Process
    ours: Process
    # The seconds that are compared: the loop's, and ours.
    seconds: tuple[float, float]
    result: dict
    # With the loop's time as the limit, and with EARLY_SECONDS. None if that was not run.
    in_loop_time: dict | None
    early: dict | None


def measured(words: Sequence[object], limit: float, cpu: bool = False) -> Process:
    """Run a command. It is killed at `limit` seconds, of processor time if `cpu` is set."""
    with TemporaryFile("w+") as output, TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=output, stderr=errors)
        timer = threading.Timer(limit, process.kill)
        if cpu:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (math.ceil(limit),) * 2)
        else:
            timer.start()
        with Peak(process.pid) as peak:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        return Process(
            seconds,
            usage.ru_utime + usage.ru_stime,
            peak.bytes,
            process.returncode == -signal.SIGKILL,
            output.read(),
            errors.read(),
        )


def run_loop(path: Path, eps: float, settings: Settings) -> Process:
    kept = settings.stored and settings.stored / f"{path.name}.json"
    if kept and kept.exists():
        return Process(**json.loads(kept.read_text()))
    words = sys.executable, peers.HERE / "loop_on_file.py", path, "cost1", "cost2", eps
    loop = measured(words, settings.limit, settings.cpu)
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(asdict(loop)))
    return loop


def points_of(loop: Process) -> np.ndarray:
    """The loop's points, also if it was stopped."""
    return np.array([json.loads(line) for line in loop.errors.splitlines()]).reshape(-1, 2)


def run_ours(path: Path, eps: float, limit: float, loop: Process) -> tuple[Process, dict]:
    """One whole command. The loop's points are solutions, so its claims must cover them."""
    flags = "--min=cost1", "--min=cost2", "--workers=1", f"--time-limit={limit}", "--json"
    ours = measured(command(path, eps, flags), 2 * limit + 10)
    if not ours.output:
        raise AssertionError(f"{path.name} gave no result: {ours.errors}")
    result, known = json.loads(ours.output), points_of(loop)
    points = np.array([point["values"] for point in result["points"]]).reshape(-1, 2)
    proved = [objective["proved"] for objective in result["objectives"]]
    if all(proved) and len(missed := referee.uncovered(points, known, proved)):
        raise AssertionError(f"{path.name}: the proved tolerance does not cover {missed[0]}")
    return ours, result


def compare(settings: Settings, file: str, eps: float) -> Comparison:
    path = judge.instance(f"corpus/{file}")
    loop = run_loop(path, eps, settings)
    ours, result = run_ours(path, eps, settings.limit, loop)
    theirs, own = (each.cpu_seconds if settings.cpu else each.seconds for each in (loop, ours))
    group = SLOW if loop.killed else QUICK if theirs <= QUICK_SECONDS else MEDIUM

    def within(limit: float) -> dict | None:
        if own <= limit:
            return result
        return None if settings.cpu else run_ours(path, eps, limit, loop)[1]

    in_loop_time = within(theirs) if group == MEDIUM else None
    early = within(EARLY_SECONDS)
    name = file.partition(".")[0]
    return Comparison(name, eps, group, loop, ours, (theirs, own), result, in_loop_time, early)


def proved_tolerance(result: dict) -> float:
    proved = [objective["proved"] or {} for objective in result["objectives"]]
    return max((each.get("relative", math.inf) for each in proved), default=math.inf)


def is_finished(result: dict) -> bool:
    """With its promise on size, and not only with a cover."""
    return bool(result["certificate"]["request"]["finished"])


def row(each: Comparison) -> Row:
    (theirs, own), finished = each.seconds, is_finished(each.result)
    proved = proved_tolerance(each.result)
    peaks = f"{each.loop.peak_bytes >> 20}; {each.ours.peak_bytes >> 20}"
    cells = {
        "Model": f"`{each.name}`, {100 * each.eps:g}%",
        "Loop, s": duration(theirs, not each.loop.killed),
        "Ours, s": duration(own, finished),
        "Speed-up": speed_up(own, theirs, not each.loop.killed) if finished else "",
        "Processor, s": f"{each.loop.cpu_seconds:.2f}; {each.ours.cpu_seconds:.2f}",
        "Peak MiB": "" if each.group == QUICK else peaks,  # A quick run has too few samples.
        "Points": f"{len(points_of(each.loop))}; {len(each.result['points'])}",
        "Our calls": calls(each.result),
        "Proved": f"{proved:.2%}" if proved < math.inf else "nothing",
    }
    return Row(cells)


def target(models: str, figure: str, value: str, goal: str, met: bool) -> Row:
    cells = {"Models": models, "Figure": figure, "Measured": value, "Target": goal}
    return Row(cells | {"Met": "yes" if met else "**no**"}, {f"{figure}: {goal}": met})


def share(models: str, figure: str, passed: list[bool], goal: str, least: float) -> Iterator[Row]:
    if passed:
        met = sum(passed) >= least * len(passed)
        yield target(models, figure, f"{sum(passed)} of {len(passed)}", goal, met)


def summary(done: list[Comparison], limit: float) -> Iterator[Row]:
    quick, medium, slow = ([c for c in done if c.group == g] for g in (QUICK, MEDIUM, SLOW))
    if extra := [own - theirs for theirs, own in (each.seconds for each in quick)]:
        models, median = f"{len(quick)} that the loop finishes {QUICK}", statistics.median(extra)
        yield target(models, "median extra time", f"{median:.2f} s", "0.2 s", median <= 0.2)
        yield target(models, "worst extra time", f"{max(extra):.2f} s", "0.6 s", max(extra) <= 0.6)
    if ratios := [theirs / own for theirs, own in (each.seconds for each in medium)]:
        models, mean = f"{len(medium)} that take it {MEDIUM}", statistics.geometric_mean(ratios)
        yield target(models, "geometric mean speed-up", f"{mean:.1f}×", "4×", mean >= 4)
        yield target(models, "worst speed-up", f"{min(ratios):.2f}×", "1×", min(ratios) >= 1)
        covered = [c.in_loop_time["status"] == "complete" for c in medium if c.in_loop_time]
        yield from share(models, "cover proved in the loop's time", covered, "all", 1)
    covered = [each.result["status"] == "complete" for each in slow]
    models = f"{len(slow)} that it does not finish in {limit:g} s"
    yield from share(models, "cover proved", covered, "4 in 5", 0.8)
    rough = [proved_tolerance(each.early) < math.inf for each in done if each.early]
    yield from share("all", f"a finite tolerance after {EARLY_SECONDS} s", rough, "all", 1)


def comparisons(settings: Settings, chosen: dict[str, float]) -> Iterator[Comparison]:
    """A quick model is measured again alone, because another run beside it distorts start-up."""
    quick = []
    with ThreadPoolExecutor(settings.parallel) as pool:
        for file, each in zip(
            chosen, pool.map(partial(compare, settings), chosen, chosen.values())
        ):
            if each.group == QUICK and settings.parallel > 1:
                quick.append(file)
            else:
                yield each
    yield from (compare(settings, file, chosen[file]) for file in quick)


def rows(settings: Settings, names: Sequence[str] = ()) -> Iterator[Row]:
    index = json.loads(judge.instance("corpus/index.json").read_text())
    chosen = {f: eps for f, eps in index.items() if not names or any(n in f for n in names)}
    done = []
    for each in comparisons(settings, chosen):
        done.append(each)
        yield row(each)
    yield from summary(done, settings.limit)


def jobs() -> list[Job]:
    return [partial(rows, Settings())]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.corpus", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TEXT", help="part of a model's name")
    parser.add_argument("--limit", type=float, default=Settings.limit, help="seconds for each side")
    parser.add_argument("--parallel", type=int, default=1, help="models at a time")
    parser.add_argument("--stored", type=Path, help="a folder that keeps the loop's measurements")
    parser.add_argument("--cpu", action="store_true", help="compare processor time, in one run")
    args = parser.parse_args()
    print(markdown(rows(Settings(args.limit, args.parallel, args.stored, args.cpu), args.names)))


if __name__ == "__main__":
    main()
