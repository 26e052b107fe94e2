"""Large files: blocks change nothing, and HiGHS reads the same model."""

import random
import re

import highspy
import numpy as np
import pytest

from gap_oracle import InputError
from oracle_server.formats.models import read_model
from tests.models.reading import spelled_out

NUMBERS = ["1", "2", "0.5", "1e-3", "3.", ".25", "12345678.9", "12345678.1", "0", "7E2"]
NAMES = ["x{}", "y[{},a-b]", "flow({})", "größe_{}", "e{}", "free{}"]
ODD = [
    *("", "\n", ":", "-", "+", "=", "<=", "=>", "<", "inf", "-inf", "free", "1e30", "-3", "nan"),
    *(
        "1_0",
        "٣",
        "*",
        "$",
        "\\",
        "\xa0",
        "\x01",
        "\x1c",
        "x[a b]",
        "2x",
        "-x",
        "q" * 400,
        "'MARKER'",
    ),
]


def lp_text(draw, size):
    names = [draw.choice(NAMES).format(j) for j in range(size)]

    def number():
        return draw.choice(["", "-", "+"]) + draw.choice(NUMBERS)

    def terms():
        forms = ["+ {1}", "- {1}", "+ {0} {1}", "- {0} {1}", "+{0} {1}", "\n-{0} {1}"]
        chosen = draw.sample(names, draw.randint(1, 4))
        return " ".join(draw.choice(forms).format(draw.choice(NUMBERS), name) for name in chosen)

    signs = ["<=", ">=", "="]
    rows = [f" c{i}: {terms()} {draw.choice(signs)} {number()}" for i in range(size)]
    forms = ["{0} free", "{0} <= 9", "{0} >= {1}", "{1} <= {0}", "-inf <= {0} <= {1}", "{0} = {1}"]
    bounds = [" " + draw.choice(forms).format(name, number()) for name in names[::2]]
    lists = ["Generals", *names[1::6], "Binaries", " ".join(names[3::6])]
    head = ["Minimize", f" cost: {terms()} + 5", "Subject To"]
    return "\n".join([*head, *rows, "Bounds", *bounds, *lists, "End", ""])


def mps_text(draw, size):
    rows = [f"r{i}" for i in range(size)]
    lines = ["NAME t", "ROWS", " N cost", *(f" {draw.choice('LGE')} {row}" for row in rows)]
    lines.append("COLUMNS")
    for j in range(size):
        if j % 7 in (3, 5):
            lines.append(f" M{j} 'MARKER' '{'INTORG' if j % 7 == 3 else 'INTEND'}'")
        pairs = [f"{row} {draw.choice(NUMBERS)}" for row in draw.sample(["cost", *rows], 3)]
        lines += [f" x{j} {pairs[0]}", f" x{j} {pairs[1]}\t{pairs[2]}"]
    for section in "RHS", "RANGES":
        lines += [section, *(f" S {row} {draw.randint(-5, 5)}" for row in rows[::2])]
    lines.append("BOUNDS")
    forms = ["UP B {} 4", "LO B {} -2", "FX B {} 1", "FR B {}", "MI B {}", "BV B {}", "UI B {} 7"]
    lines += [" " + draw.choice(forms).format(f"x{j}") for j in range(size) if j % 3]
    return "\n".join([*lines, "ENDATA", ""])


TEXTS = {".lp": lp_text, ".mps": mps_text}


def outcome(path):
    try:
        model = read_model(path)
    except InputError as error:
        assert re.search(r"line \d+", str(error)) and len(str(error)) < 400 + len(str(path))
        return "refused"
    return model.variables, model.rows, spelled_out(model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", TEXTS)
def test_a_damaged_file_reads_the_same_in_blocks_of_any_size(tmp_path, monkeypatch, ending):
    draw, path, refused = random.Random(ending), tmp_path / f"m{ending}", 0
    for _ in range(60):
        words = re.split(r"(\s+)", TEXTS[ending](draw, 12))
        for _ in range(draw.randint(0, 2)):
            words[draw.randrange(len(words))] = draw.choice(draw.choice([ODD, words]))
        path.write_text("".join(words))
        whole = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr("oracle_server.formats.models.words.BLOCK_SIZE", draw.randint(20, 300))
            assert outcome(path) == whole, path.read_text()
        refused += whole == "refused"
    assert 6 < refused < 42


@pytest.mark.parametrize("ending", TEXTS)
def test_highs_reads_the_same_model(tmp_path, ending):
    text = re.sub(r"\[(\d+),a-b\]", r"\1", TEXTS[ending](random.Random(1), 12_000))
    (path := tmp_path / f"m{ending}").write_text(re.sub(r"\b(?:free|e|größe_)(\d)", r"v\1", text))
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    theirs, ours = highs.getLp(), read_model(path)
    assert (list(ours.variables), list(ours.rows)) == (theirs.col_names_, theirs.row_names_)
    for mine, other in [
        (ours.lower, theirs.col_lower_),
        (ours.upper, theirs.col_upper_),
        (ours.row_lower, theirs.row_lower_),
        (ours.row_upper, theirs.row_upper_),
        (ours.integer, [kind == highspy.HighsVarType.kInteger for kind in theirs.integrality_]),
        (ours.objectives[0].costs, theirs.col_cost_),
    ]:
        assert mine.tolist() == list(other)
    columns = np.repeat(np.arange(theirs.num_col_), np.diff(theirs.a_matrix_.start_))
    entries = zip(columns, theirs.a_matrix_.index_, theirs.a_matrix_.value_)
    assert list(zip(ours.matrix.columns, ours.matrix.rows, ours.matrix.values)) == sorted(entries)
