"""How time and memory grow with the points: each command on a small and a large result."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from benchmarks.table import DOCS, Job, Row

POWER = DOCS.parent / "examples" / "power.lp"
MOST_GROWTH, MOST_MIB, MOST_SECONDS = 12, 400, 5

# A front with infinitely many points, on which a solve takes constant time.
HYPERBOLA = """
import oracle_server

def restrict(limits, weights):
    low, high = max(100, 1e6 / max(limits[1], 1) * (1 + 1e-15)), min(1e4, limits[0])
    if low > high:
        return None
    best = (1e6 * weights[1] / weights[0]) ** 0.5 if weights[0] else high
    x = min(high, max(low, best))
    return x, 1e6 / x

oracle = oracle_server.from_function(
    {{"x": "min", "y": "min"}}, restrict=restrict, convex={convex}, fingerprint="hyperbola"
)
"""


@dataclass(frozen=True)
class Case:
    name: str
    tolerances: tuple[float, float]
    # The text of a problem file, or None for the example.
    source: str | None = None
    flags: tuple[str, ...] = ()


class Points(msgspec.Struct):
    """A result's points, unparsed. A child's peak memory starts at this process's own."""

    points: list[msgspec.Raw]


CASES = [
    Case("`power.lp`", (1e-4, 1e-5)),
    Case("Hyperbola, not declared convex", (5e-3, 5e-4), HYPERBOLA.format(convex=False)),
    Case("Hyperbola, `--blend`", (1e-4, 1e-6), HYPERBOLA.format(convex=True), ("--blend",)),
]


def cost(arguments: Sequence[object]) -> tuple[float, int]:
    """The CPU seconds of a command with its server, and the peak MiB of its largest process."""
    words = [sys.executable, "-m", "approximator", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss >> 10


def measured(case: Case, eps: float) -> tuple[int, dict[str, tuple[float, int]]]:
    """The number of points, and the cost of each command."""
    with TemporaryDirectory() as name:
        problem, result = Path(name, "problem.py"), Path(name, "result.json")
        problem.write_text(case.source or "")
        run = ["run", problem if case.source else POWER, f"--eps={eps}", "--workers=1", *case.flags]
        costs = {
            "run": cost([*run, "--out", result]),
            "report": cost(["report", result, "--out", Path(name, "report.html")]),
            "run --resume": cost([*run, "--resume", result]),
            "verify": cost(["verify", result]),
        }
        return len(msgspec.json.decode(result.read_bytes(), type=Points).points), costs


def growth(case: Case) -> Iterator[Row]:
    (few, small), (many, large) = (measured(case, eps) for eps in case.tolerances)
    for command, (seconds, mib) in large.items():
        before, mib_before = small[command]
        cells = {
            "Problem": case.name,
            "Points": f"{few:,} to {many:,}",
            "Command": f"`{command}`",
            "CPU seconds": f"{before:.1f} to {seconds:.1f}",
            "Peak MiB": f"{mib_before} to {mib}",
        }
        targets = {
            f"at most {MOST_GROWTH} times the time": seconds <= MOST_GROWTH * before,
            f"under {MOST_MIB} MiB": mib < MOST_MIB,
        }
        if case.source is None and command != "run":
            targets[f"under {MOST_SECONDS} s"] = seconds < MOST_SECONDS
        yield Row(cells, targets)


def jobs() -> list[Job]:
    return [partial(growth, case) for case in CASES]
