"""Our reading of a file against the model that a solver or a modelling tool wrote into it.

A solver then reads its file back and writes it in the other format, which compares our reading
with its own. Models are compared in a normal form, since writers rename and reorder variables,
split ranges or give them slack variables, and hold constants in fixed variables.
"""

import random
import tempfile
from pathlib import Path

import numpy as np

from gap_oracle import InputError
from oracle_server.formats.models import read_model
from tests.differential.comparisons import Verdict
from tests.differential.file_models import INF, TAG, Draft, Objective, Row, Variable, draft
from tests.differential.file_writers import WRITERS


def compare(seed, name=None):
    """Write a random model with one writer."""
    draw = random.Random(seed)
    name = name or draw.choice(sorted(WRITERS))
    writer, endings = WRITERS[name], draw.sample([".lp", ".mps"], 2)
    model, verdict = draft(seed, writer.features), Verdict(f"{name} {endings[0]}")
    with tempfile.TemporaryDirectory() as folder:
        first, second = (Path(folder, f"model{ending}") for ending in endings)
        writer.write(model, first)
        _judge(verdict, first, writer.held(model, first.suffix))
        _judge(verdict, _saved_by_an_editor(first), model)
        if writer.reads_back(model):
            writer.convert(first, second)
            _judge(verdict, second, writer.held(model, second.suffix))
    return verdict


def _saved_by_an_editor(path):
    """The writer's comments and layout must still be recognised."""
    copy = path.with_stem("copy")
    copy.write_bytes(path.read_bytes().replace(b"\n", b"  \r\n"))
    return copy


def _judge(verdict, path, expected):
    text = path.read_text(errors="replace")
    try:
        found = normal_form(as_draft(read_model(path)))
    except InputError as error:
        # Some writers leave a space or a colon in a name, and then no reader takes the file.
        if not any({" ", ":"} & set(each.name) for each in expected.variables + expected.rows):
            verdict.faults.append(f"{error}\n{text}")
        return
    for part, wanted in normal_form(expected).items():
        if found[part] != wanted:
            verdict.faults.append(f"{part}: {found[part]}\nnot {wanted}\n{text}")


def as_draft(model):
    def terms(values, columns=None):
        columns = np.arange(len(values)) if columns is None else columns
        return {j: value for j, value in zip(columns.tolist(), values.tolist()) if value}

    def products(square):
        triples = zip(square.first, square.second, square.values) if square else ()
        return {(i, j): value for i, j, value in triples}

    def row(each, indicator=None):
        linear, sides = terms(each.values, each.columns), (each.lower, each.upper)
        return Row(each.name, linear, *sides, products(each.quadratic), indicator)

    special = model.special
    variables = list(map(Variable, model.variables, model.lower, model.upper, model.integer))
    for each in special.semicontinuous:
        variable = variables[each.column]
        variable.lower, variable.upper, variable.semi = each.lower, each.upper, True
    rows = [
        Row(name, terms(model.matrix.row(i)), model.row_lower[i], model.row_upper[i])
        for i, name in enumerate(model.rows)
    ]
    rows += map(row, special.quadratic_rows)
    rows += [row(each.row, (each.column, each.active)) for each in special.indicators]
    objectives = [
        Objective(each.name, each.sense, terms(each.costs), each.constant, products(each.quadratic))
        for each in model.objectives
    ]
    sets = [(each.kind, each.columns.tolist()) for each in special.sos]
    return Draft(variables, rows, objectives, sets)


def normal_form(model):
    """The parts of a model by the variables' tags, with each row as one or two upper limits."""
    rows = (row.terms.items() for row in model.rows)
    tags = {j: round(value) for terms in rows for j, value in terms if TAG <= value < TAG + 99}
    # A variable without a tag is the writer's own. Pyomo's MPS files fix theirs with a row.
    added = {j: (v.lower, v.upper) for j, v in enumerate(model.variables) if j not in tags}
    fixing = [row for row in model.rows if len(row.terms) == 1 and row.terms.keys() <= added.keys()]
    added |= {j: (row.lower, row.upper) for row in fixing for j in row.terms}

    def rounded(value):
        return float(f"{value:.9g}")

    def sums(part, sign):
        linear = [((tags[j],), value) for j, value in part.terms.items() if j in tags]
        pairs = [(tuple(sorted(map(tags.get, pair))), v) for pair, v in part.products.items()]
        return tuple(sorted((key, rounded(sign * value)) for key, value in linear + pairs))

    def least_added(part, sign):
        terms = ((sign * value, added[j]) for j, value in part.terms.items() if j in added)
        return sum(min(value * low, value * high) for value, (low, high) in terms)

    limits = {
        (sums(row, sign), rounded(sign * side - least_added(row, sign)), *condition)
        for row in model.rows
        for condition in [(tags[row.indicator[0]], bool(row.indicator[1])) if row.indicator else ()]
        for sign, side in [(1, row.upper), (-1, row.lower)]
        if abs(side) < INF and row not in fixing
    }
    return {
        "variables": {tags[j]: _domain(model.variables[j]) for j in tags},
        "rows": sorted(limits),
        "objectives": [
            (str(each.sense), sums(each, 1), rounded(each.constant + least_added(each, 1)))
            for each in model.objectives
        ],
        "sets": sorted((kind, [tags.get(j) for j in members]) for kind, members in model.sets),
    }


def _domain(variable):
    integer = bool(variable.integer and variable.lower < variable.upper)
    has_gap = variable.semi and variable.lower > (1 if integer else 0)
    lower = 0 if variable.semi and not has_gap else variable.lower
    return float(lower), float(variable.upper), integer, has_gap
