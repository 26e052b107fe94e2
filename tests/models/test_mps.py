import pytest

from tests.models.reading import INF, assert_refused, read

MOP = """* A comment
NAME          trial
OBJSENSE
    MAX
ROWS
 N  gain
 N  waste 1 -1 0 0
 L  most
 G  least
 E  above
 E  below
COLUMNS
    MARKER    'MARKER'   'INTORG'
    plain     gain  3    most  1
    wide      waste 2    least 1   $ A comment
    MARKER    'MARKER'   'INTEND'
    up        above 1    below 1.5D+1
    down      gain  -1
    fixed     gain  1
    free      gain  1
    minus     gain  1
    between   gain  1
    binary    gain  1
RHS
    RHS       gain  -10  waste 4
    RHS       most  8    least 2
    RHS       above 5    below 5
RANGES
    RNG       most  3    least -3
    RNG       above 2    below -2
BOUNDS
 PL BND       wide
 UP BND       up     4
 UP BND       down   -2
 FX BND       fixed  7
 FR BND       free
 MI BND       minus
 LI BND       between -1
 UI BND       between 6
 BV BND       binary
ENDATA
"""
FIXED = """NAME          two words
ROWS
 N  net cost
 G  row 1
COLUMNS
    MARK 1    'MARKER'                 'INTORG'
    big van   net cost           3.5   row 1               2.
    MARK 2    'MARKER'                 'INTEND'
RHS
              row 1                7
BOUNDS
 UP BND 1     big van              9
ENDATA
"""


def test_every_section_and_type_of_bound(tmp_path):
    gain = {"plain": 3, "down": -1, "fixed": 1, "free": 1, "minus": 1, "between": 1, "binary": 1}
    assert read(tmp_path / "m.mop", MOP) == {
        "objectives": {"gain": ("max", gain, 10), "waste": ("min", {"wide": 2}, -4)},
        "rows": {
            "most": (5, {"plain": 1}, 8),
            "least": (2, {"wide": 1}, 5),
            "above": (5, {"up": 1}, 7),
            "below": (3, {"up": 15}, 5),
        },
        "bounds": {
            "plain": (0, 1),
            "wide": (0, INF),
            "up": (0, 4),
            "down": (-INF, -2),
            "fixed": (7, 7),
            "free": (-INF, INF),
            "minus": (-INF, INF),
            "between": (-1, 6),
            "binary": (0, 1),
        },
        "integers": {"plain", "wide", "between", "binary"},
    }


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "objsense\nmaximize", "*SENSE:Maximize"])
def test_spellings_of_the_sense(tmp_path, sense):
    text = MOP.replace("OBJSENSE\n    MAX", sense)
    assert read(tmp_path / "a.mps", text) == read(tmp_path / "b.mps", MOP)


def test_objname_picks_one_objective(tmp_path):
    model = read(tmp_path / "m.mps", MOP.replace("ROWS", "OBJNAME waste\nROWS"))
    assert list(model["objectives"]) == ["waste"]


def test_fixed_columns_with_spaces_in_names(tmp_path):
    assert read(tmp_path / "m.mps", FIXED) == {
        "objectives": {"net cost": ("min", {"big van": 3.5}, 0)},
        "rows": {"row 1": (7, {"big van": 2}, INF)},
        "bounds": {"big van": (0, 9)},
        "integers": {"big van"},
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ENDATA", "QUADOBJ\n up down 2\n down up 2!\nENDATA", "one triangle"),
        ("ENDATA", "QMATRIX\n up dwon 2!\nENDATA", "did you mean 'down'"),
        ("ENDATA", "QMATRIX\n up up 1e30!\nENDATA", "too large"),
        ("ENDATA", "QCMATRIX!\n up up 2\nENDATA", "name of its row"),
        ("ENDATA", "SOS\n    up 1!\nENDATA", "S1 or S2"),
        ("ENDATA", "INDICATORS\n IF most up 1!\nENDATA", "declared binary"),
        ("ENDATA", "INDICATORS\n IF gain binary 1!\nENDATA", "no indicator"),
        ("ENDATA", "INDICATORS\n IF most binary 1\n IF most plain 0!\nENDATA", "two indicators"),
        ("ENDATA", "CSECTION k!\nENDATA", "cones"),
        ("ENDATA", "CSECTION k 0.0 QUAD!\n up\nENDATA", "cones"),
        ("RHS       gain  -10  waste 4", "*RHS* mots 8!", "did you mean 'most'"),
        ("ENDATA", "ENDATA\n UP BND up 3!", "after ENDATA"),
        ("ENDATA", " SC BND up 5!\nENDATA", "add an LO bound"),
        (" G  least", f" G  {'x' * 10_001}!", "limit of 10,000"),
        ("ENDATA", "FUTURE!\nENDATA", "'FUTURE'"),
        ("ENDATA", " XX BND up 5!\nENDATA", "type of bound"),
        ("ENDATA", " UP BND fixd 5!\nENDATA", "did you mean 'fixed'"),
        ("ENDATA", " UP OTHER up 5!\nENDATA", "two sets"),
        ("ENDATA", "ENDATA\nQMATRIX!", "after ENDATA"),
        ("binary\nENDATA", "binary!", "cut short"),
        ("'INTEND'", "'SOSORG'!", "SOS"),
        ("    MAX", "    BIGGEST!", "MIN or MAX"),
        (" G  least", " G  most!", "twice"),
        (" G  least", " Q  least!", "N, L, G or E"),
        ("down      gain  -1", "down gian -1!", "did you mean 'gain'"),
        ("down      gain  -1", "down gain -1,5!", "a number"),
        ("down      gain  -1", "down gain nan!", "a number"),
        ("down      gain  -1", "down gain 1e30!", "too large"),
        ("down      gain  -1", "down gain 1 gain 2!", "twice"),
        ("above 2    below -2", "gain 2!", "no range"),
    ],
    ids=lambda text: text[:60],
)
def test_what_is_not_understood_is_refused_by_line(tmp_path, old, new, words):
    assert_refused(tmp_path / "m.mop", MOP.replace(old, new), words)
