"""What each shortcut gains on a model that it suits: a run with all of them, and one without it."""

from functools import cache, partial

from benchmarks import judge
from benchmarks.command import Watched, watched
from benchmarks.table import Job, Row, duration, speed_up
from oracle_server.mip.shortcuts import SETTING, SHORTCUTS

COMMITMENT = "real/commitment-small.mps.gz", 0.02, "--min=cost", "--min=co2", "--slack=50%"
# The file, the tolerance, and flags.
RUNS = {
    "feasibility-first": ("models/knapsack3d100.lp", 0.02),
    "lagrangian": ("models/depots2000.mop.gz", 0.03),
    "flips": ("models/knapsack750.mop", 0.01),
    "half-spaces": COMMITMENT,
    "neighbourhood": COMMITMENT,
    "short-tree": ("models/crew09.mop", 0.01),
    "core": ("corpus/crews-03.mps.gz", 0.05, "--min=cost1", "--min=cost2"),
}
# A run without the shortcut is stopped at this multiple of the time with it, or these seconds.
PATIENCE, LEAST_LIMIT = 2.5, 10


@cache
def run(kept: frozenset[str], limit: float, file: str, eps: float, *flags: str) -> Watched:
    flags += "--workers=1", f"--time-limit={limit}"
    return watched(judge.instance(file), eps, flags, {SETTING: ",".join(kept)})


def row(name: str) -> Row:
    file, eps, *_ = RUNS[name]
    usual = run(frozenset(SHORTCUTS), 250, *RUNS[name])
    limit = max(PATIENCE * usual.seconds, LEAST_LIMIT)
    without = run(frozenset(SHORTCUTS) - {name}, limit, *RUNS[name])
    cells = {
        "Shortcut": f"`{name}`",
        "Model": f"`{file.partition('/')[2].partition('.')[0]}`, {eps:.0%}",
        "Seconds": duration(usual.seconds, usual.finished),
        "Without it": duration(without.seconds, without.finished),
        "Speed-up": speed_up(usual.seconds, without.seconds, without.finished),
    }
    return Row(cells, {"it pays": usual.seconds < without.seconds})


def jobs() -> list[Job]:
    return [partial(row, name) for name in RUNS]
