"""Seeded random models as people write them, in a form that any tool can be given."""

import math
import random
from dataclasses import dataclass, field

INF = math.inf
FEATURES = {"constant", "range", "semi", "sos", "indicator", "square", "quadratic row", "several"}
# The coefficient of variable j in the last row is TAG + j, which identifies it under any name.
TAG = 1001
NUMBERS = [1, 1, -1, 2, -3, 7, 0.5, -0.125, 12.75, 2.5e-5, 4e6]
PLAIN_NAMES = ["x{}", "flow_{}", "Build{}", "x({})", "a_rather_long_name_for_variable_number_{}"]
ODD_NAMES = [
    *("x[{},1]", "x[a-b,{}]", "gen_2030-0{}", "a+b{}", "{}_gas", "{}x", "e{}", "E{}e", ".d{}"),
    *("größe{}", "x.{}", "x#{}", "cost/t{}", "inflow{}", "free{}", "x{}'", "$x{}", "a&b{}"),
    *("two words{}", "x({},a)", "a*b{}", "x^{}", "a<b{}", "a:b{}", "S{}", "_{}", "x{{{}}}"),
]
KEYWORDS = ["end", "bin", "gen", "st", "free", "inf", "max", "bounds", "RHS", "MARKER", "int"]
BOUNDS = [(0, INF), (0, INF), (0, 9), (-INF, INF), (-INF, 4), (-INF, -2), (-3, INF), (2, INF)]
BOUNDS += [(-5, -1), (-5, 0), (1, 6), (3, 3), (0, 0), (0, 1), (-INF, 0)]


@dataclass
class Variable:
    name: str
    lower: float
    upper: float
    integer: bool = False
    binary: bool = False
    semi: bool = False


@dataclass
class Row:
    name: str
    terms: dict  # By the index of the variable.
    lower: float
    upper: float
    products: dict = field(default_factory=dict)  # By a sorted pair of indices.
    indicator: tuple | None = None  # The binary variable, and its value.


@dataclass
class Objective:
    name: str
    sense: str
    terms: dict
    constant: float = 0
    products: dict = field(default_factory=dict)


@dataclass
class Draft:
    variables: list
    rows: list
    objectives: list
    sets: list  # The type of each SOS, and its variables in order.
    odd_names: bool = False


def draft(seed, features):
    """A model that has some of these features, each in about one case of three."""
    draw = random.Random(seed)
    used = {feature for feature in sorted(features) if draw.random() < 0.35}
    used -= {"square"} if "several" in used else set()  # No tool writes both in one file.
    odd_names = draw.random() < 0.3
    forms = PLAIN_NAMES + (draw.sample(ODD_NAMES, 3) if odd_names else [])
    count = draw.randint(3, 9)
    names = [draw.choice(forms).format(j) for j in range(count)]
    names[0] = draw.choice(KEYWORDS) if odd_names and draw.random() < 0.3 else names[0]
    variables = [_variable(draw, name, used) for name in draw.sample(names, count)]

    def terms():
        return {j: draw.choice(NUMBERS) for j in draw.sample(range(count), draw.randint(1, count))}

    def products():
        pairs = [tuple(sorted(draw.choices(range(count), k=2))) for _ in range(3)]
        return {pair: draw.choice(NUMBERS[:9]) for pair in pairs}

    def row(ranges=False, **more):
        side = draw.choice([0, *NUMBERS])
        sides = [(-INF, side), (side, INF), (side, side)] + [(side, side + 4)] * 2 * ranges
        return Row(draw.choice(forms).format(50 + len(rows)), terms(), *draw.choice(sides), **more)

    rows = []
    for _ in range(draw.randint(1, 4)):
        rows.append(row("range" in used))
    if "quadratic row" in used:
        rows.append(row(products=products()))
        rows[-1].lower, rows[-1].upper = draw.choice([(-INF, 5), (-2, INF)])
    if "indicator" in used:
        variables.append(Variable("open", 0, 1, integer=True, binary=True))
        for _ in range(draw.randint(1, 2)):
            rows.append(row(indicator=(count, draw.randint(0, 1))))

    objectives = []
    for name in ["cost", "co2", "jobs"][: draw.randint(2, 3) if "several" in used else 1]:
        objective = Objective(name, draw.choice(["min", "max"]), terms())
        if draw.random() < 0.3:  # A variable with bounds, and a row that defines it.
            rows.append(Row(f"def_{name}", {**objective.terms, len(variables): -1}, -7, -7))
            objective.terms = {len(variables): 1}
            variables.append(Variable(f"total_{name}", *draw.choice([(-INF, INF), (0, 96)])))
        objective.constant = draw.choice(NUMBERS) if "constant" in used else 0
        objective.products = products() if "square" in used else {}
        objectives.append(objective)
    rows.append(Row("tags", {j: TAG + j for j in range(len(variables))}, -INF, 999))
    sets = [(draw.randint(1, 2), draw.sample(range(count), 3)) for _ in range(2 * ("sos" in used))]
    return Draft(variables, rows, objectives, sets, odd_names)


def _variable(draw, name, used):
    if "semi" in used and draw.random() < 0.4:
        bounds = draw.choice([(2, 6), (1, 8), (3, INF), (0, 5)])
        return Variable(name, *bounds, integer=draw.random() < 0.3, semi=True)
    if draw.random() < 0.2:
        bounds = draw.choice([(0, 1), (0, 1), (0, 1), (1, 1), (0, 0)])
        return Variable(name, *bounds, integer=True, binary=True)
    return Variable(name, *draw.choice(BOUNDS), integer=draw.random() < 0.3)
