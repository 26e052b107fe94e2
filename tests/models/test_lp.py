import pytest

from oracle_server.formats.models import read_model
from tests.models.reading import INF, assert_refused, read, special

GUROBI = r"""\ Model trial
\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize multi-objectives
  nothing: Priority=2 Weight=1 AbsTol=0 RelTol=0

  cost: Priority=1 Weight=1 AbsTol=1e-06 RelTol=0
   - 8 x[0,1] + 2.5e-1 y \ A comment
   + z + 7
  gain: Priority=0 Weight=-2 AbsTol=0 RelTol=0
   3 x[0,1] - 4 + x[0,1]
Subject To
 wrapped: x[0,1] + 2 y
   - z
   <= 80
 least: - y >= -3
 same: y + z + 1 = 5
 range: -2 <= x[0,1] - z <= 6
 3 y >= 1
Bounds
 -infinity <= y <= 4
 z free
 2 <= n
 k = 3
Binaries
 x[0,1]
Generals
 n
 k
End
"""


def test_a_multi_objective_file(tmp_path):
    assert read(tmp_path / "m.lp", GUROBI) == {
        "objectives": {
            "nothing": ("min", {}, 0),
            "cost": ("min", {"x[0,1]": -8, "y": 0.25, "z": 1}, 7),
            "gain": ("max", {"x[0,1]": 4}, -4),
        },
        "rows": {
            "wrapped": (-INF, {"x[0,1]": 1, "y": 2, "z": -1}, 80),
            "least": (-3, {"y": -1}, INF),
            "same": (4, {"y": 1, "z": 1}, 4),
            "range": (-2, {"x[0,1]": 1, "z": -1}, 6),
            "R5": (1, {"y": 3}, INF),
        },
        "bounds": {"x[0,1]": (0, 1), "y": (-INF, 4), "z": (-INF, INF), "n": (2, INF), "k": (3, 3)},
        "integers": {"x[0,1]", "n", "k"},
    }


@pytest.mark.parametrize(
    "text",
    [
        "Maximize\n o: 2 x + y\nSubject To\n c: x + y <= 4\nGenerals\n x\nEnd",
        "MAXIMUM o:2x+y\nST c:x+y<4\nGENERALS x\nEND",
        "maximise\no:\n+2 x\n+1 y\n\ns.t.\n\nc:\n+1 x\n+1 y\n=< 4\n\nbounds\ngeneral\n  x\nend\n",
        "max\n\to : 2 * x - -y\nsuch that\n\tc : 4 >= x + y\nbound\n x <= 1e30\ngen\n x\nend",
    ],
)
def test_spellings_of_one_model(tmp_path, text):
    assert read(tmp_path / "m.lp", text) == {
        "objectives": {"o": ("max", {"x": 2, "y": 1}, 0)},
        "rows": {"c": (-INF, {"x": 1, "y": 1}, 4)},
        "bounds": {"x": (0, INF), "y": (0, INF)},
        "integers": {"x"},
    }


def test_terms_without_spaces_and_rows_without_names(tmp_path):
    text = "Min\n x-y\nst\n x-y>=1\n 0 >= -1\n 4 >= 2x+y\n 3 y <= 9\nBounds\n y <= 2\nInts\n y\nEnd"
    model = read(tmp_path / "m.lp", text)
    assert list(model["rows"].values()) == [
        (1, {"x": 1, "y": -1}, INF),
        (-1, {}, INF),
        (-INF, {"x": 2, "y": 1}, 4),
        (-INF, {"y": 3}, 9),
    ]
    assert model["integers"] == {"y"} and model["bounds"]["y"] == (0, 2)


@pytest.mark.parametrize(
    ("comment", "upper", "square"),
    [("\\ENCODING=ISO-8859-1", 1, 2), ("\\ LP format - for model browsing.", INF, 4)],
)
def test_the_writer_settles_what_dialects_disagree_on(tmp_path, comment, upper, square):
    text = f"{comment}\nMin\n o: x + [ 4 x ^ 2 ]\nIntegers\n x\nEnd"
    assert read(tmp_path / "m.lp", text)["bounds"] == {"x": (0, upper)}
    assert special(read_model(tmp_path / "m.lp"))["objective"] == {("x", "x"): square}


def test_a_name_at_the_limit(tmp_path):
    name = "x" * 10_000
    assert read(tmp_path / "m.lp", f"Min\n o: {name}+y\nEnd")["bounds"].keys() == {name, "y"}


def test_names_that_look_like_keywords(tmp_path):
    text = "Min\n o: end +\n bin\nst\n max : end - gen >= 1\nBounds\n end <= 2\n gen free\n"
    model = read(tmp_path / "m.lp", text + "Binary\n bin\n end\nEnd")
    assert model["rows"] == {"max": (1, {"end": 1, "gen": -1}, INF)}
    assert model["bounds"] == {"end": (0, 1), "bin": (0, 1), "gen": (-INF, INF)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Min\n o: x\nst\n c: x * y <= 1!\nEnd", "go in brackets"),
        ("Min\n o: [ x ^ 3 ] / 2!\nEnd", "'x ^ 2' or 'x * y'"),
        ("Min\n o: [ x + y ^ 2 ] / 2!\nEnd", "'x ^ 2' or 'x * y'"),
        ("Min\n o: [ x ^ 2 ] / 4!\nEnd", "by 2 only"),
        ("Min\n o: [ 1e999 x ^ 2 ] / 2!\nEnd", "too large"),
        ("Min\n o: [ x ^ 2!\nEnd", "+, - or ]"),
        ("Min\n o: x\nst\n c: b = 1 -> x <= 1!\nGenerals\n b\nEnd", "declared binary"),
        ("Min\n o: x\nst\n c: b = 2 -> x <= 1!\nBinaries\n b\nEnd", "0 or 1"),
        ("Min\n o: x\nst\n c: b >= 1 -> x <= 1!\nBinaries\n b\nEnd", "'variable = 0'"),
        ("Min\n o: x\nst\n c: b = 1 <-> x <= 1!\nBinaries\n b\nEnd", "then '->' and a row"),
        ("Min\n o: x\nst\n c: b = 1 -> [ x ^ 2 ] <= 1!\nBinaries\n b\nEnd", "linear"),
        ("Min\n o: x\nSOS\n s: S3 :: x:1 y:2!\nEnd", "S1:: or S2::"),
        ("Min\n o: x\nSOS\n s: S2 :: x:1 y:1 z:2!\nEnd", "no two may be equal"),
        ("Min\n o: x\nSOS\n s: S1 :: x:1\n x:2!\nEnd", "twice"),
        ("Min\n o: x\nst\n c: 1,5x <= 1!\nEnd", "','"),
        ("Min\n o: x\nst\n c: 2 3x <= 1!\nEnd", "<=, >= or ="),
        ("Min\n o: 3x\nst\n c: 4x >= 1\nBounds\n 2x <= 1!\nEnd", "a variable"),
        ("Min\n o: x\nGeneral Constraints!\n g: x = MAX ( y , z )\nEnd", "general constraints"),
        ("Min\n o: x\nPWLObj!\n x: (1, 1) (2, 3)\nEnd", "piecewise"),
        ("Min\n o: x\nst\n c: x <= y!\nEnd", "a number"),
        ("Min\n o: x\nst\n c: x <= 1 + y!\nEnd", "right-hand side"),
        ("Min\n o: x\nst\n c: 1,5 x <= 1!\nEnd", "','"),
        ("Min\n o: x\nst\n c: x y <= 1!\nEnd", "<=, >= or ="),
        ("Min\n o: x\nst\n c: 1 <= x >= 0!\nEnd", "range"),
        ("Min\n o: x\nst\n c: 1e16 x <= 1!\nEnd", "too large"),
        ("Min\n a: x\n b: y!\nEnd", "multi-objectives"),
        ("Min\n a: x\nMax!\n b: y\nEnd", "multi-objectives"),
        ("Min multi-objectives\n a: x\n a: y!\nEnd", "two objectives"),
        ("Min\n o: x\nst\n c: x <= 1!", "cut short"),
        ("Min\n o: x\nEnd\n x <= 1!", "after End"),
        ("Min\n o: x\nst\n c: 5 >= x y <= 1!\nEnd", "expected"),
        ("Min\n o: x\nBounds\n 1 <= x >= 0!\nEnd", "range"),
        ("Min\n o: x + y\nIntegers\n x!\nEnd", "Generals or Binaries"),
        ("Min\n o: [ x ^ 2 ]!\nEnd", "write '] / 2'"),
        ("Min\n o: x\nPartial Integers!\n x > 3\nEnd", "partial integers"),
        ("Min\n o: x\nBounds\n x >= 1\nSemi Continuous\n x > 3!\nEnd", "not both"),
        ("Min\n o: x + bin\nGenerals\nx\nbin!\ny\nEnd", "indent"),
        ("Min\n o: 3 gen-01!\nst\n c: gen-01 + y >= 1\nEnd", "may be one name"),
        ("Min\n o: 2030_gas!\nst\n c: 2030_gas + y >= 1\nEnd", "may be one name"),
        (f"Min\n o: y\n + {'x' * 10_001}!\nEnd", "limit of 10,000"),
        ("Min\n o: [ [ x ^ 2 ] ] / 2!\nEnd", "'x ^ 2' or 'x * y'"),
        ("max: 3x + 2y;!\nc1: x + y <= 4;", "CPLEX LP"),
    ],
    ids=lambda text: text[:60],
)
def test_what_is_not_understood_is_refused_by_line(tmp_path, text, words):
    assert_refused(tmp_path / "m.lp", text, words)
