"""--exact beside two exact methods, and what --ends and --at add to a run."""

from functools import partial

from benchmarks import judge, peers
from benchmarks.command import calls, timed
from benchmarks.table import Job, Row, duration, speed_up
from oracle_server.formats.models import read_model

# For each model, the most calls for each point, and the most besides.
CALLS = {
    "models/crew12.mop": (1.1, 6),
    "models/zimpl30.mop": (1.1, 6),
    "models/knapsack200.mop": (1.1, 6),
    "models/knapsack3d50.lp": (3, 0),
}
PEERS = {"pyaugmecon, exact": "augmecon", "Loop with a step of 1": "loop"}
# A peer is stopped once it has taken this many times as long as we did, and 10 s at least.
PATIENCE = 1.5
CAPS = "co2 <= 3e7", "co2 <= 1e7", "co2 <= 2e6"
MOST_EXTRA_TIME, REPEATS = 0.3, 3


def exact(file: str) -> Row:
    front, (per_point, more) = judge.front(file), CALLS[file]
    seconds, result = timed(judge.instance(file), None, [*judge.case(file)["flags"], "--exact"])
    points = sorted(point["values"] for point in result["points"])
    if points != sorted(front.tolist()):
        raise AssertionError(f"{file}: the points are not the published front")
    cells = {"Model": f"`{file}`", "Points": len(points), "Calls": calls(result)}
    cells |= {"Seconds": duration(seconds)} | dict.fromkeys(PEERS, "")
    most = per_point * len(points) + more
    targets = {f"at most {most:.0f} calls": calls(result) <= most}
    model = read_model(judge.instance(file))
    for name, script in PEERS.items() if front.shape[1] == 2 else ():
        worst = (front * [each.sense.sign for each in model.objectives]).max(axis=0)
        peer = peers.run(script, model, max(10, PATIENCE * seconds), step=1, worst=worst)
        gain = speed_up(seconds, peer.seconds, peer.finished)
        cells[name] = f"{duration(peer.seconds, peer.finished)} ({gain})"
        targets[f"faster than {name}"] = seconds < peer.seconds
    return Row(cells, targets)


def ends_and_caps() -> Row:
    path, flags = judge.instance("real/energy-small.mps.gz"), ["--min=cost", "--min=co2"]
    plain_seconds, plain = timed(path, 0.01, flags, REPEATS)
    flags += ["--ends", *(f"--at={cap}" for cap in CAPS)]
    seconds, result = timed(path, 0.01, flags, REPEATS)
    if {row["status"] for row in result["requested"]} != {"optimal"}:
        raise AssertionError("not every requested solution is optimal")
    extra = seconds / plain_seconds - 1
    cells = {
        "Model": "`energy-small`, 1%",
        "Calls": calls(plain),
        "Seconds": duration(plain_seconds),
        "Calls with `--ends` and three caps": calls(result),
        "Extra time": f"{extra:.0%}",
    }
    return Row(cells, {f"at most {MOST_EXTRA_TIME:.0%} more time": extra <= MOST_EXTRA_TIME})


def jobs() -> list[Job]:
    return [*(partial(exact, file) for file in CALLS), ends_and_caps]
