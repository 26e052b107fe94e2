"""The lower-bound constructions of Vassilvitskii and Yannakakis, as tables of named points.

Every objective is minimised. Each construction puts points exactly on the border of the
tolerance, so borders are computed as covering is: `u <= v * (1 + eps)` in floating point.
"""

import argparse
import itertools
import math
import random
import sys
from collections.abc import Collection, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

from gap_oracle import MAX_OBJECTIVES, InputError, Vector
from gap_oracle.common.flags import Parser, exit_code_of
from gap_oracle.text import shell_word

Points = dict[str, Vector]

MAGNITUDE = 10**6
_LARGEST_MAGNITUDE = 10**12  # Beyond it, rounding hides the difference of 1 between points.


def theorem_1(
    eps: float, k: int = 1, *, hidden: bool = False, magnitude: int = MAGNITUDE
) -> Points:
    """Return points in two objectives whose smallest cover has k points, or 3k with `hidden`.

    Args:
        eps: The relative tolerance on whose borders the points lie.
        k: The number of copies of the construction.
        hidden: Whether to add the points that an oracle with slack need not reveal.
        magnitude: A hidden point differs from a visible one by one part in this number.

    Example:
        >>> list(theorem_1(0.1))
        ['p1', 'q1', "q1'"]
    """
    ratio = _ratio(eps)
    border, beyond = _borders(magnitude, ratio)
    far = magnitude * ratio + 1
    points: Points = {"p": (magnitude, magnitude), "q": (far, border), "q'": (border, far)}
    if hidden:
        points |= {"r": (far, beyond), "r'": (beyond, far)}
    # The paper spaces the copies by 2 + eps. A power of two moves no point off its border, and
    # this one keeps the copies apart at any tolerance.
    step = 2.0 ** math.ceil(math.log2(ratio * far / beyond) + 0.1)
    _check_copies(k, step)
    return {
        name.replace(name[0], f"{name[0]}{i + 1}"): (x * step**i, y * step ** (k - 1 - i))
        for i in range(k)
        for name, (x, y) in points.items()
    }


def theorem_15(eps: float, k: int, *, hidden: bool = False, magnitude: int = MAGNITUDE) -> Points:
    """Return points in three objectives whose smallest cover has 1 point, or k + 1 with `hidden`.

    The arguments are those of `theorem_1`, but `k` is the number of hidden points.

    Example:
        >>> list(theorem_15(0.1, 1, hidden=True))
        ['p', 'q0', 'q1', 'r1']
    """
    ratio = _ratio(eps)
    border, beyond = _borders(magnitude, ratio)
    _check_copies(k, ratio**2)
    spaced = [magnitude * ratio ** (2 * i) for i in range(k + 1)]  # The paper's 1 + eps' is ratio².
    points: Points = {"p": (magnitude, magnitude, magnitude)}
    points |= {f"q{i}": (spaced[i], spaced[k - i], border) for i in range(k + 1)}
    if hidden:
        points |= {f"r{i}": (spaced[i], spaced[k - i], beyond) for i in range(1, k + 1)}
    return points


def theorem_20(eps: float, sets: Sequence[Collection[int]]) -> Points:
    """Return points whose smallest cover has one point more than the smallest set cover.

    Args:
        eps: The relative tolerance on whose borders the points lie.
        sets: The sets of a set cover problem. Each element becomes an objective.

    Example:
        >>> list(theorem_20(0.01, [{1}, {2}]))
        ['p1', 'p2', 'q1', 'q2', 'r']
    """
    ratio = _ratio(eps)
    elements = sorted({element for members in sets for element in members})
    _check_objectives(len(elements), "elements")
    if any(set(members) == set(elements) for members in sets):
        raise InputError("no set may hold every element: its point would cover r as well")
    border = _covered_by(1.0, ratio)
    infinity = ratio**5  # The other values end at ratio³, so it covers none of them.
    points = {f"p{i}": tuple(border if i == j else infinity for j in elements) for i in elements}
    for number, members in enumerate(sets, 1):
        points[f"q{number}"] = tuple(1.0 if j in members else ratio**3 for j in elements)
    return points | {"r": (ratio,) * len(elements)}


def theorem_21(eps: float, arcs: Collection[tuple[int, int]], radius: int = 1) -> Points:
    """Return points whose smallest cover is the fewest centres that reach all nodes of a graph.

    Args:
        eps: The relative tolerance on whose borders the points lie.
        arcs: The arcs of a directed graph. Each node becomes an objective.
        radius: The most arcs from a centre to a node that it reaches.

    Example:
        >>> list(theorem_21(0.01, [(1, 2), (2, 3)]))
        ['p1', 'p2', 'p3']
    """
    ratio = _ratio(eps)
    nodes = sorted({node for arc in arcs for node in arc})
    _check_objectives(len(nodes), "nodes")
    if radius < 1:
        raise InputError(f"the radius must be at least 1, not {radius}")
    # The distance between nodes without a path. Its exponent exceeds that of every real path, and
    # it keeps the triangle inequality.
    infinity = len(nodes) * radius
    distance = {(u, v): 0 if u == v else infinity for u in nodes for v in nodes}
    distance |= {(u, v): 1 for u, v in arcs if u != v}
    for via, u, v in itertools.product(nodes, repeat=3):
        distance[u, v] = min(distance[u, v], distance[u, via] + distance[via, v])
    powers = [1.0]
    for _ in nodes:  # Not `**`: each power must cover the one before, to the last bit.
        powers.append(powers[-1] * ratio)
    # The paper rounds the exponent down, which would let a centre reach beyond the radius.
    return {f"p{u}": tuple(powers[-(-distance[u, v] // radius)] for v in nodes) for u in nodes}


def as_csv(points: Points) -> str:
    """Return a table with the columns `point,f1,f2,...`, whose values read back exactly."""
    rows = [["point", *_columns(points)]]
    rows += [[name, *map(repr, values)] for name, values in points.items()]
    return "".join(",".join(row) + "\n" for row in rows)


def _columns(points: Points) -> list[str]:
    return [f"f{number}" for number, _ in enumerate(next(iter(points.values())), 1)]


def _ratio(eps: float) -> float:
    if not 1e-6 <= eps <= 100:
        raise InputError(f"eps must be from 1e-6 to 100, not {eps}")
    return 1 + eps


def _covered_by(value: float, ratio: float) -> float:
    """Return value / ratio, rounded up if necessary so that `value` covers it."""
    border = value / ratio
    while border * ratio < value:
        border = math.nextafter(border, math.inf)
    return border


def _borders(magnitude: int, ratio: float) -> tuple[float, float]:
    """Return the least value that `magnitude` covers, and the hidden value just below it."""
    if not 2 <= magnitude <= _LARGEST_MAGNITUDE:
        raise InputError(f"the magnitude must be from 2 to 10^12, not {magnitude}")
    return _covered_by(magnitude, ratio), (magnitude - 1) / ratio


def _check_copies(k: int, step: float) -> None:
    """Refuse a number of copies that risks overflow, as each multiplies a value by `step`."""
    if not 1 <= k <= (most := min(10**6, int(200 / math.log10(step)))):
        raise InputError(f"k must be from 1 to {most} at this tolerance, not {k}")


def _check_objectives(count: int, what: str) -> None:
    if not 2 <= count <= MAX_OBJECTIVES:
        raise InputError(f"use 2 to {MAX_OBJECTIVES} {what}, not {count}: each is an objective")


def random_sets(elements: int, seed: int) -> list[set[int]]:
    """Return a random set for each element 1, 2, ...: it and up to a third of the others."""
    _check_objectives(elements, "elements")
    draw, universe = random.Random(seed), range(1, elements + 1)
    return [{element, *draw.sample(universe, elements // 3)} for element in universe]


def random_arcs(nodes: int, seed: int) -> list[tuple[int, int]]:
    """Return two random arcs out of each of the nodes 1, 2, ..."""
    _check_objectives(nodes, "nodes")
    draw, labels = random.Random(seed), range(1, nodes + 1)
    return [(tail, head) for tail in labels for head in draw.sample(labels, 2)]


def _tolerance(text: str) -> float:
    try:
        return float(Decimal(text.removesuffix("%")).scaleb(-2 if text.endswith("%") else 0))
    except InvalidOperation:
        raise argparse.ArgumentTypeError(f"invalid tolerance value: {text!r}") from None


def _numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not whole numbers, such as 1,2") from None


def _arc(text: str) -> tuple[int, ...]:
    if len(ends := _numbers(text)) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not two nodes, such as 1,2")
    return ends


def _parser() -> Parser:
    parser = Parser(prog="python -m oracle_server.hard_instances", description=__doc__)
    theorems = parser.add_subparsers(dest="theorem", metavar="THEOREM", required=True)
    pair = theorems.add_parser("1", help="2 objectives: K points, or 3K with --hidden")
    triple = theorems.add_parser("15", help="3 objectives: 1 point, or K + 1 with --hidden")
    cover = theorems.add_parser("20", help="set cover")
    centres = theorems.add_parser("21", help="asymmetric k-centre")
    for each in (pair, triple, cover, centres):
        each.add_argument("--eps", type=_tolerance, default=0.01, help="default 1%%")
        each.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    for each in (pair, triple):
        each.add_argument("--hidden", action="store_true", help="add the points that slack hides")
        each.add_argument("--magnitude", type=int, default=MAGNITUDE, help="M; default 1000000")
    pair.add_argument("--k", type=int, default=1, help="default 1")
    triple.add_argument("--k", type=int, default=10, help="default 10")
    cover.add_argument("--set", type=_numbers, action="append", metavar="1,2,3", help="repeatable")
    centres.add_argument("--arc", type=_arc, action="append", metavar="FROM,TO", help="repeatable")
    centres.add_argument("--radius", type=int, default=1, help="default 1")
    for each in (cover, centres):
        each.add_argument("--size", type=int, default=8, help="objectives, if random; default 8")
        each.add_argument("--seed", type=int, default=0, help="if random; default 0")
    return parser


def _points(args: argparse.Namespace) -> Points:
    match args.theorem:
        case "1":
            return theorem_1(args.eps, args.k, hidden=args.hidden, magnitude=args.magnitude)
        case "15":
            return theorem_15(args.eps, args.k, hidden=args.hidden, magnitude=args.magnitude)
        case "20":
            return theorem_20(args.eps, args.set or random_sets(args.size, args.seed))
        case _:
            return theorem_21(args.eps, args.arc or random_arcs(args.size, args.seed), args.radius)


def _write(args: argparse.Namespace) -> int:
    points = _points(args)
    if args.out is None:
        sys.stdout.write(as_csv(points))
        return 0
    try:
        args.out.write_text(as_csv(points), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {args.out}: {error.strerror}") from error
    flags = " ".join(f"--min {column}" for column in _columns(points)) + f" --eps {args.eps}"
    print(f"Wrote {len(points)} points. Try: approximator run {shell_word(str(args.out))} {flags}")
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    return exit_code_of(lambda: _write(_parser().parse_args(arguments)))


if __name__ == "__main__":
    sys.exit(main())
