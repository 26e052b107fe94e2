"""Result files: those of every release still open, and the published schema describes them."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import oracle_server
from approximator import InputError, Result, approximate, verify
from approximator.core.result_data import FORMAT
from approximator.core.result_file import MAX_BYTES, MAX_NESTING
from approximator.result import schema
from gap_oracle import Objective, Scope

SAMPLES = Path(__file__).with_name("samples")
FILES = sorted(SAMPLES.glob("*.json"))
PUBLISHED = json.loads((SAMPLES.parents[2] / "docs" / "result.schema.json").read_text())


def holds(new, old):
    """Whether `new` has every field of `old`, with the same value."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_format_has_a_sample():
    assert {json.loads(file.read_text())["format"] for file in FILES} == set(range(1, FORMAT + 1))


def test_the_published_schema_is_current():
    assert json.loads(json.dumps(schema())) == PUBLISHED, "run `make schema`"


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_sample_opens_whole(file, tmp_path):
    document, result = json.loads(file.read_text()), Result.load(file)
    saved, old = result.to_dict(), document["format"] != FORMAT
    jsonschema.validate(saved, PUBLISHED)
    assert result.migrated_from == (document["format"] if old else document.get("migrated_from"))
    assert holds(saved, document | {"format": FORMAT})
    result.save(tmp_path / "again.json")
    assert Result.load(tmp_path / "again.json") == result
    assert verify(result).size_lower_bound == document["size_lower_bound"]
    result.save(tmp_path / "report.html")


def test_an_objective_described_in_numpy_numbers_can_be_saved(tmp_path):
    values = np.array([3, 7])
    cost = Objective("cost", "min", values.min(), values.max(), integral=(values % 1 == 0).all())
    oracle = oracle_server.from_function([cost], gap=lambda accept: 3 if accept[0] >= 3 else None)
    approximate(oracle, out=tmp_path / "result.json")
    (declared,) = Result.load(tmp_path / "result.json").certificate.declared
    assert declared == Objective("cost", "min", 3.0, 7.0, integral=True)


def test_a_sample_can_still_be_resumed():
    """This also pins the fingerprint of a table."""
    oracle = oracle_server.load(SAMPLES / "vans.csv", objectives={"cost": "min", "range": "max"})
    result = approximate(oracle, eps=0.05, resume=SAMPLES / "format1-complete.json")
    assert (result.status, result.calls.restrict) == ("complete", 0)
    assert result.points == Result.load(SAMPLES / "format1-complete.json").points
    assert approximate(oracle, eps=0.05, resume=SAMPLES / "format1-partial.json").calls.restrict
    again = approximate(oracle, eps=0.05, resume=result)
    assert (again.status, again.calls.restrict, again.calls.gap) == ("complete", 0, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": "done"}, "status"),
        ({"size_lower_bound": -1}, "size_lower_bound"),
        ({"points": [{"values": ["1", 2], "detail": {}}]}, r"points\[0\].values"),
        ({"format": 4}, "newer succinct-pareto"),
    ],
)
def test_the_schema_and_the_reader_refuse_alike(change, message, tmp_path):
    document = json.loads((SAMPLES / "format3-scope.json").read_text()) | change
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert not jsonschema.Draft202012Validator(PUBLISHED).is_valid(document)
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path / "result.json")


@pytest.mark.parametrize(
    ("label", "notice", "name", "conditions", "skipped"),
    [
        ("m [2] [where y = a [where b]] [12 rows skipped]", "", "m [2]", ("y = a [where b]",), 12),
        ("trips [where to go]", "", "trips [where to go]", (), 0),
        ("m", "Nothing is claimed about 1,200 rows that were skipped for lack of", "m", (), 1200),
    ],
)
def test_the_migration_takes_the_scope_out_of_the_name(
    label, notice, name, conditions, skipped, tmp_path
):
    document = json.loads((SAMPLES / "format1-complete.json").read_text()) | {"notices": [notice]}
    document["problem"]["name"] = label
    (tmp_path / "old.json").write_text(json.dumps(document))
    problem = Result.load(tmp_path / "old.json").problem
    assert (problem.name, problem.scope.conditions) == (name, conditions)
    assert sum(each.count for each in problem.scope.omissions) == skipped


def test_a_name_is_only_a_name(tmp_path):
    table = tmp_path / "offers [where a = 1] [3 rows skipped].csv"
    table.write_text("price,days\n900,20\n1200,10\n")
    oracle = oracle_server.load(table, objectives={"price": "min", "days": "min"})
    approximate(oracle, out=tmp_path / "result.json")
    result = Result.load(tmp_path / "result.json")
    assert (result.problem.name, result.problem.scope, result.notices) == (table.stem, Scope(), ())


@pytest.mark.parametrize("depth", [MAX_NESTING + 1, 100_000])
def test_deep_nesting_is_refused(depth, tmp_path):
    (tmp_path / "deep.json").write_text("[" * depth + "]" * depth)
    with pytest.raises(InputError, match=f"limit of {MAX_NESTING} levels"):
        Result.load(tmp_path / "deep.json")


def test_a_huge_file_is_refused(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2 GiB"):
        Result.load(tmp_path / "huge.json")
