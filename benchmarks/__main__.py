"""Measure the figures in the docs. Needs a quiet machine."""

import argparse
import compileall
import importlib
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import psutil

from benchmarks import judge, plot
from benchmarks.table import DOCS, Job, Row, markdown, publish

# Each is a module with `jobs()`.
NAMES = [
    *("corpus", "convex", "integer", "models", "requested", "shortcuts", "cases", "networks"),
    *("tables", "wire", "client", "growth", "algorithms", "inexact", "nonlinear", "reading"),
    *("adapters", "report", "service", "workers", "replicas"),
]
# No row should take nearly this long. It keeps a job that hangs from holding up the others.
JOB_SECONDS = 300
NOTABLE_STEAL = 0.02


@dataclass
class Measurement:
    name: str
    rows: list[Row] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    lacking: set[str] = field(default_factory=set)
    began: tuple = field(default_factory=psutil.cpu_times)

    @contextmanager
    def attempt(self, title: str) -> Iterator[None]:
        signal.alarm(JOB_SECONDS)
        try:
            yield
        except judge.Lacking as error:
            self.lacking.add(str(error))
        except Exception:
            traceback.print_exc()
            print(f"FAILED: {title}", file=sys.stderr, flush=True)
            self.failed.append(title)
        finally:
            signal.alarm(0)

    def text(self) -> str:
        notes = [f"Failed, so not measured: `{title}`.\n" for title in self.failed]
        return "\n".join([markdown(self.rows), *notes])

    def stolen_share(self) -> float:
        """A virtual machine's host may take the cores, which slows two processes more than one."""
        before, after = self.began, psutil.cpu_times()
        stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
        used = after.user + after.nice + after.system - before.user - before.nice - before.system
        return stolen and stolen / (stolen + used)


def title(job: Job) -> str:
    if not isinstance(job, partial):
        return job.__name__
    names = (getattr(each, "name", getattr(each, "__name__", each)) for each in job.args)
    return " ".join(map(str, [job.func.__name__, *names]))


def tell(row: Row) -> None:
    lines = ["; ".join(f"{column}: {cell}" for column, cell in row.cells.items() if cell != "")]
    lines += [f"    {'met' if met else 'MISSED'}: {target}" for target, met in row.targets.items()]
    print(*lines, sep="\n", file=sys.stderr, flush=True)


def measure(name: str, only: str, publishing: bool) -> bool:
    """Publishes after every job, so that an interruption loses nothing."""
    run, jobs, started = Measurement(name), [], time.perf_counter()
    with run.attempt(name):
        jobs += importlib.import_module(f"benchmarks.{name}").jobs()
    for job in (job for job in jobs if only in title(job)):
        with run.attempt(title(job)):
            for row in [made] if isinstance(made := job(), Row) else made:
                tell(row)
                run.rows.append(row)
                signal.alarm(JOB_SECONDS)
        if publishing and run.rows:
            with run.attempt("publishing"):
                publish(name, run.text())
    if publishing and any(row.panel for row in run.rows):
        with run.attempt("the plot"):
            plot.draw(run.rows, DOCS / "images" / f"{name}.png")
            publish(name, f"{run.text()}\n![The runs of this table](images/{name}.png)\n")
    print(f"\n## {name}, in {time.perf_counter() - started:.0f} s\n\n{run.text()}")
    if (share := run.stolen_share()) >= NOTABLE_STEAL:
        print(f"The machine was not quiet: its host took {share:.0%} of the processor time.")
    for lack in sorted(run.lacking):
        print(f"Left out for lack of {lack}")
    return not run.failed


def overdue(*_: object) -> None:
    raise RuntimeError(f"the job took more than {JOB_SECONDS} s")


def main() -> int | str:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    scope = parser.add_mutually_exclusive_group()
    scope.add_argument("--publish", action="store_true", help="rewrite the tables in docs/")
    scope.add_argument("--only", default="", metavar="TEXT", help="such as the name of a model")
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    if args.publish and not judge.DATA.is_dir():
        parser.error(f"--publish would drop the rows that need the instances in {judge.DATA}")
    if len(args.names) != 1:  # A process each, so that none inherits another's memory or crash.
        flag = "--publish" if args.publish else f"--only={args.only}"
        command = [sys.executable, "-m", "benchmarks", flag]
        failed = [name for name in args.names or NAMES if subprocess.call([*command, name])]
        return f"Some rows failed in: {', '.join(failed)}" if failed else 0
    for package in "approximator", "oracle_server", "protos":  # As pip does on installing.
        compileall.compile_dir(DOCS.parent / package, quiet=1)
    signal.signal(signal.SIGALRM, overdue)
    return 0 if measure(args.names[0], args.only, args.publish) else 1


if __name__ == "__main__":
    sys.exit(main())
