"""Our reading of a live model against the tool's own solve, on each objective and weighted sums."""

import math
import random

import oracle_server
from gap_oracle import Cancellation, Outcome, RestrictQuery
from tests.differential import ordinary
from tests.differential.comparisons import Verdict
from tests.differential.generator import random_model
from tests.differential.live_tools import TOOLS

INTEGER = [ordinary.selection, ordinary.fleet]
CONTINUOUS = [ordinary.dispatch, ordinary.build_and_run, ordinary.transport]
# The two optima may differ by this share, which covers both solvers' tolerances.
TOLERANCE = 1e-4


def compare_live_model(seed, kind=None):
    """The verdict on the model of a seed, in the given tool or a random one."""
    draw = random.Random(f"live {seed}")
    tool = (kind or draw.choice(TOOLS))(draw)
    families = INTEGER + CONTINUOUS * ("continuous" in tool.features)
    families += [ordinary.integer_quadratic] * ("squares" in tool.features)
    model, family = random_model(seed, draw.choice(families))
    costs = _build(tool, model)
    if tool.chance(0.3):  # People load models that they have solved.
        tool.minimum(costs[0])
    objectives = {
        f"f{k}": ("min", cost) if sign > 0 else ("max", -1 * cost)
        for k, (cost, sign) in enumerate(zip(costs, model.signs))
    }
    oracle = oracle_server.load(tool.model, objectives=objectives, workers=0)
    verdict = Verdict(f"{type(tool).__name__}, {family.__name__}")
    for weights in (1, 0), (0, 1), (draw.randint(1, 9), draw.randint(1, 9)):
        query = RestrictQuery(
            tuple(sign * math.inf for sign in model.signs), weights, TOLERANCE / 10, TOLERANCE / 10
        )
        [answer] = oracle.restrict([query], {}, Cancellation())
        theirs = tool.minimum(_weighted(weights, costs))
        if answer.outcome is Outcome.UNKNOWN:
            verdict.partial.append(answer.reason)
            continue
        values = answer.solution.values if answer.solution else ()
        ours = sum(map(math.prod, zip(weights, model.signs, values))) if values else None
        if ours != theirs and not (
            None not in (ours, theirs) and abs(ours - theirs) <= TOLERANCE * (1 + abs(theirs))
        ):
            verdict.faults.append(f"with weights {weights} we get {ours}, and the tool {theirs}")
    if oracle.has_changed():
        verdict.faults.append("the tool's own solve was taken for a change to the model")
    return verdict


def _weighted(weights, costs):
    first, second = (weight * cost for weight, cost in zip(weights, costs))
    return first + second if all(weights) else costs[weights.index(1)]


def _build(tool, model):
    """State the model in the tool, with special constraints added. Return the two costs."""
    x = [tool.variable(*variable) for variable in model.variables]
    for terms, lower, upper in model.rows:
        for _ in range(2 if tool.chance(0.15) else 1):
            tool.row(_sum(tool, terms, x), lower, upper)
    extra = _special_constraints(tool, model, x)
    costs = []
    for k in range(2):
        cost = _sum(tool, model.costs[k], x) + model.constants[k]
        if extra:
            cost = cost + tool.total([(tool.draw.randint(-9, 9) or 1, each) for each in extra])
        for (i, j), a in model.squares[k].items():
            cost = cost + a * x[i] * x[j]
        if "continuous" in tool.features and not model.squares[k] and tool.chance(0.5):
            defined = tool.variable(*model.bounds[k], False)
            tool.row(cost - defined, 0, 0)
            cost = 1 * defined
        costs.append(cost)
    return costs


def _sum(tool, terms, x):
    pairs = [(a, x[j]) for j, a in terms.items() if a] or [(1, x[0])]
    if tool.chance(0.2):  # A variable may occur twice.
        a, variable = pairs.pop()
        pairs += [(a - 1, variable), (1, variable)]
    tool.draw.shuffle(pairs)
    return tool.total(pairs)


def _special_constraints(tool, model, x):
    """Add some that the tool takes. Return the new variables, which the objectives must use."""
    draw = tool.draw
    number = draw.randint(1, 4)
    extra = [tool.variable(number, number, tool.chance(0.5))] if tool.chance(0.4) else []
    if "sos" in tool.features and tool.chance(0.5):
        members = [tool.variable(0, draw.randint(1, 5), False) for _ in range(4)]
        tool.row(tool.total([(1, each) for each in members]), 1, 9)
        tool.sos(draw.randint(1, 2), members, draw.sample(range(1, 9), 4))
        extra += members
    if "semicontinuous" in tool.features and tool.chance(0.4):
        extra.append(tool.semicontinuous(3, 7, tool.chance(0.5)))
        tool.row(1 * extra[-1], *draw.choice([(1, 9), (-1, 2), (0, 5.5)]))
    if "indicator" in tool.features and tool.chance(0.4):
        extra.append(tool.variable(0, 1, True))
        j = draw.randrange(len(x))
        lower = model.variables[j][0]
        limit = math.ceil(lower) if math.isfinite(lower) else 0
        tool.indicator(extra[-1], tool.chance(0.5), 1 * x[j] <= limit)
    return extra
