"""The differential tests at length. `make fuzz` runs 20,000 cases."""

import argparse
import logging
import os
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.differential import comparisons, files
from tests.differential.comparisons import Verdict
from tests.differential.cvxpy_models import compare_cvxpy
from tests.differential.live_models import compare_live_model

# Each takes a seed and gives a verdict.
COMPARISONS = {name: partial(comparisons.compare, name) for name in comparisons.COMPARISONS}
COMPARISONS |= {"files": files.compare, "live": compare_live_model, "cvxpy": compare_cvxpy}
# The comparisons of every hundred seeds. Enumeration is the cheapest and judges the most.
SHARES = {
    "reductions": 8,
    "solvers": 12,
    "units": 8,
    "cache": 6,
    "files": 10,
    "live": 4,
    "cvxpy": 1,
}
ROTATION = [name for name, share in SHARES.items() for _ in range(share)]
ROTATION += ["enumeration"] * (100 - len(ROTATION))
MOST_PARTIAL = 1 / 200


def verdict_of(seed, comparison=None):
    name = comparison or ROTATION[seed % len(ROTATION)]
    try:
        return name, COMPARISONS[name](seed)
    except Exception:
        return name, Verdict("crash", [traceback.format_exc(limit=-3)])


def _silence():
    """Some of the tools that write files print a line for each."""
    logging.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.differential.fuzz", description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--comparison", choices=sorted(COMPARISONS), help="only this one")
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    seeds, counts = range(args.first, args.first + args.cases), Counter()
    with ProcessPoolExecutor(args.processes, initializer=_silence) as pool:
        verdicts = pool.map(partial(verdict_of, comparison=args.comparison), seeds, chunksize=10)
        for seed, (name, verdict) in zip(seeds, verdicts):
            counts.update(wrong=int(bool(verdict.faults)), partial=int(bool(verdict.partial)))
            for kind, texts in ("WRONG", verdict.faults), ("partial", verdict.partial):
                if texts:
                    print(f"{kind} seed {seed}, {name}, {verdict.subject}: {texts[0]}", flush=True)
    print(f"{args.cases:,} cases: {counts['wrong']} wrong, {counts['partial']} partial")
    return bool(counts["wrong"]) or counts["partial"] > MOST_PARTIAL * args.cases


if __name__ == "__main__":
    sys.exit(main())
