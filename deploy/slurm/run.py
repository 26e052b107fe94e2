#!/usr/bin/env python3
# fmt: off
#SBATCH --job-name=approximator
#SBATCH --time=04:00:00
#SBATCH --mem=4G
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
# fmt: on
"""Run `approximator` on Slurm, with its solves in further jobs. See docs/deploy.md.

    sbatch deploy/slurm/run.py --jobs 4 --cores 8 --memory 16GB -- model.mps --eps 1%

This job holds a Dask scheduler and the client. Shortly before its wall time it stops the run and
requeues itself, and then goes on from the result file.
"""

import argparse
import getpass
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from dask_jobqueue import SLURMCluster
from distributed import Security

PARTIAL = 3  # The exit code of a run that was stopped.
CHECK_SECONDS = 10  # How often Slurm is asked about the worker jobs.
MOST_FAILURES = 5  # For each worker job, while no worker is connected.


def parse() -> argparse.Namespace:
    """Parse the command line."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--jobs", type=int, default=2, help="worker jobs; one that ends is submitted again")
    add("--cores", type=int, default=2, help="cores of each")
    add("--solves", type=int, help="solves at once in each; default: one a core")
    add("--memory", default="4GB", help="memory of each")
    add("--walltime", default="04:00:00", help="wall time of each")
    add("--partition", help="their partition")
    add("--account", help="their account")
    add("--interface", help="the network between the nodes, such as ib0")
    add("--out", default="result.json", help="the result, from which the run also resumes")
    add("--restarts", type=int, default=10, help="how often this job may be requeued")
    add("run", nargs="+", help="after --, the arguments of `approximator run`")
    options = parser.parse_args()
    options.solves = options.solves or options.cores
    return options


class SlurmError(Exception):
    """No worker job can be had."""


class WorkerJobs:
    """Keeps a number of worker jobs in Slurm's queue.

    dask-jobqueue's own scaling misses a job that is refused, or that ends before it connects.
    """

    def __init__(self, cluster: SLURMCluster, count: int, folder: Path) -> None:
        self._cluster, self._count = cluster, count
        self._script = folder / "worker.sh"
        self._script.write_text(cluster.job_script())
        self._jobs: set[str] = set()
        self._failures = 0
        self._has_submitted = False

    def replenish(self) -> None:
        """Submit a job in place of each that has ended. Raises SlurmError if that is hopeless."""
        self._forget_ended()
        if self._cluster.scheduler_info["workers"]:
            self._failures = 0
        if self._failures >= MOST_FAILURES * self._count and not self._jobs:
            raise SlurmError("the worker jobs keep failing; see their slurm-*.out files")
        while len(self._jobs) < self._count and self._failures < MOST_FAILURES * self._count:
            if not self._submit():
                return

    def close(self) -> None:
        """Cancel the jobs."""
        if self._jobs:
            slurm("scancel", *self._jobs)

    def _forget_ended(self) -> None:
        if not self._jobs:
            return
        queue = slurm("squeue", "--noheader", "--all", "--format=%i", f"--user={getpass.getuser()}")
        if queue.returncode == 0:  # Otherwise the controller is away, and nothing is known.
            ended = self._jobs - set(queue.stdout.split())
            self._jobs -= ended
            self._failures += len(ended)

    def _submit(self) -> bool:
        reply = slurm("sbatch", str(self._script))
        if reply.returncode == 0 and (job := re.search("[0-9]+", reply.stdout)):
            self._jobs.add(job[0])
            self._has_submitted = True
            return True
        refusal = f"Slurm refused a worker job: {reply.stderr.strip()}"
        if not self._has_submitted:
            raise SlurmError(refusal)
        # The same script was accepted before, so this may be a quota or a passing fault.
        print(refusal, file=sys.stderr, flush=True)
        self._failures += not self._jobs
        return False


def slurm(*command: str) -> subprocess.CompletedProcess[str]:
    """Run one of Slurm's commands, and capture its output."""
    return subprocess.run(command, capture_output=True, text=True, check=False)


def one_time_keys(folder: Path) -> Security:
    """TLS for this job alone. A scheduler runs whatever it is sent, so nobody else may connect."""
    made, certificate, key = Security.temporary(), folder / "dask.pem", folder / "dask.key"
    certificate.write_text(made.tls_ca_file)
    key.write_text(made.tls_client_key)
    files = {"tls_ca_file": str(certificate)}
    for role in "client", "scheduler", "worker":
        files |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key)}
    return Security(require_encryption=True, **files)


def start_cluster(options: argparse.Namespace, security: Security) -> SLURMCluster:
    """Start a scheduler with no workers."""
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return SLURMCluster(
        cores=options.solves,
        job_cpu=options.cores,
        processes=1,  # So that a job loads the model once.
        nanny=False,
        python=f"exec {shlex.quote(sys.executable)}",  # Slurm can lose a process whose shell died.
        memory=options.memory,
        walltime=options.walltime,
        queue=options.partition,
        account=options.account,
        interface=options.interface,
        security=security,
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        # All jobs run one script, and each worker needs a name of its own.
        worker_extra_args=[*local, "--name", '"$HOSTNAME-$SLURM_JOB_ID-$$"'],
    )


def start_run(options: argparse.Namespace, address: str, security: Security) -> subprocess.Popen:
    """Start the client, which resumes from the result file if there is one."""
    command = [sys.executable, "-P", "-m", "approximator", "run", *options.run]
    command += ["--cluster", address, "--workers", str(options.jobs * options.solves)]
    command += ["--out", options.out]
    if Path(options.out).exists():
        command += ["--resume", options.out]
    tls = {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": security.tls_client_cert,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY": security.tls_client_key,
    }
    return subprocess.Popen(command, env=os.environ | tls)


def supervise(run: subprocess.Popen, jobs: WorkerJobs, received: list[int]) -> int:
    """Replace worker jobs until the run ends or a signal comes, and return the run's exit code."""
    try:
        due = time.monotonic() + CHECK_SECONDS
        while run.poll() is None and not received:
            time.sleep(0.2)
            if time.monotonic() >= due:
                jobs.replenish()
                due = time.monotonic() + CHECK_SECONDS
    finally:
        run.terminate()  # If it still runs, it writes what it has.
        run.wait()
    return run.returncode


def main() -> int:
    """Run the job, and return its exit code."""
    options = parse()
    received: list[int] = []
    for number in signal.SIGUSR1, signal.SIGTERM:
        signal.signal(number, lambda number, _: received.append(number))
    with ExitStack() as stack:
        # The workers see this folder, and only this user can read it.
        folder = Path(stack.enter_context(TemporaryDirectory(prefix=".keys-", dir=Path.cwd())))
        security = one_time_keys(folder)
        cluster = stack.enter_context(start_cluster(options, security))
        jobs = stack.enter_context(closing(WorkerJobs(cluster, options.jobs, folder)))
        try:
            jobs.replenish()
            run = start_run(options, cluster.scheduler_address, security)
            code = supervise(run, jobs, received)
        except SlurmError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    out_of_time = signal.SIGUSR1 in received and code in (PARTIAL, -signal.SIGTERM)
    if out_of_time and int(os.environ.get("SLURM_RESTART_COUNT", 0)) < options.restarts:
        print("the wall time is near; requeueing this job", file=sys.stderr, flush=True)
        subprocess.run(["scontrol", "requeue", os.environ["SLURM_JOB_ID"]], check=True)
    return code


if __name__ == "__main__":
    sys.exit(main())
