import datetime
import math
import random
from decimal import Decimal

import numpy as np
import pytest
from google.protobuf.json_format import MessageToDict

from gap_oracle import (
    Answer,
    Description,
    GapQuery,
    Objective,
    Omission,
    OracleError,
    Outcome,
    RestrictQuery,
    Scope,
    Solution,
    wire,
)
from gap_oracle.details import normalize
from gap_oracle.v1 import oracle_pb2 as pb


def sent(answer, as_json=True):
    data = pb.GapResponse(answers=[wire.encode_answer(answer, as_json)]).SerializeToString()
    return wire.decode_answer(pb.GapResponse.FromString(data).answers[0])


def detail_sent(detail, as_json=True):
    answer = Answer(0, Outcome.FOUND, Solution((1.0,), normalize(detail)))
    return sent(answer, as_json).solution.detail


def nested(depth):
    return {"k": nested(depth - 1)} if depth else 1


def test_a_description_keeps_a_bound_of_zero_apart_from_none():
    objectives = (
        Objective("cost", "min", lower_bound=0.0, integral=True, unit="€"),
        Objective("gain", "max", upper_bound=0.0, smallest_magnitude=0.5, rounding=1e-6),
    )
    scope = Scope(("x <= 2",), (Omission("it is a total", 1, ("line 9",), harmless=True),))
    description = Description("depots", objectives, "abc", True, True, 3, 17, scope=scope)
    assert wire.decode_description(wire.encode_description(description)) == description


def test_unset_fields_mean_what_the_contract_says():
    description = wire.decode_description(pb.DescribeResponse())
    assert (description.concurrency, description.max_batch) == (1, 1024)
    assert (description.fingerprint_kind, description.runs_user_code) == ("complete", False)
    with pytest.raises(OracleError, match="neither minimised nor maximised"):
        wire.decode_description(pb.DescribeResponse(objectives=[pb.Objective(name="cost")]))
    with pytest.raises(OracleError, match="no known outcome"):
        wire.decode_answer(pb.Answer())


def test_queries_keep_every_bit():
    vector = (math.inf, -math.inf, 1e290, 1e-290, math.nextafter(100, 0))
    gap = [GapQuery(vector, vector[::-1])]
    restrict = [RestrictQuery(vector, (1.0, 0.0, 0.0, 0.5, 0.0), 1e-4, 0.25)]
    assert wire.decode_gap(wire.encode_gap(gap, {}, "")) == gap
    assert wire.decode_restrict(wire.encode_restrict(restrict, {}, "")) == restrict


@pytest.mark.parametrize(
    "answer",
    [
        Answer(3, Outcome.FOUND, Solution((1.5, -2.0), {"a": [1, {"b": None}, [], {}]}), bound=0.0),
        Answer(0, Outcome.NONE, reason="the target cannot be reached"),
        Answer(1, Outcome.UNKNOWN, Solution((0.0, 0.0)), bound=-math.inf),
        Answer(2, Outcome.UNBOUNDED),
    ],
)
def test_an_answer_comes_back_the_same(answer):
    assert sent(answer) == sent(answer, as_json=False) == answer


def test_a_detail_takes_what_solvers_return():
    detail = {
        "x10": np.float32(0.5),
        "x2": np.array([[1, 2]]),
        7: np.True_,
        "when": datetime.date(2024, 2, 29),
        "price": Decimal("2.5"),
        "name": "bad\udcffbyte",
        "other": (3.0, math.inf, np.nan, {2, 1}, np.longdouble(0.25)),
    }
    expected = {"x10": 0.5, "x2": [[1, 2]], "7": True, "when": "2024-02-29", "price": 2.5}
    expected |= {"name": "bad?byte", "other": [3, "inf", "nan", [1, 2], 0.25]}
    assert repr(normalize(detail)) == repr(detail_sent(detail)) == repr(expected)
    assert detail_sent(detail, as_json=False) == expected


@pytest.mark.parametrize("kind", [int, np.uint64, Decimal])
def test_whole_numbers_keep_their_digits(kind):
    detail = {"ids": [kind(2**63 + 1), 10**30 + 1, 2**53]}
    assert repr(detail_sent(detail)) == repr({"ids": [2**63 + 1, 10**30 + 1, 2**53]})
    assert detail_sent(detail, False) == {"ids": [str(2**63 + 1), str(10**30 + 1), 2**53]}


@pytest.mark.parametrize("as_json", [True, False])
def test_nesting_is_taken_up_to_its_limit(as_json):
    assert detail_sent(nested(32), as_json) == nested(32)
    with pytest.raises(OracleError, match="nested past the limit of 32"):
        detail_sent(nested(33), as_json)


@pytest.mark.parametrize("text", ["[1]", '{"a": NaN}', '{"a":' * 100_000], ids=len)
def test_a_malformed_json_detail_is_named(text):
    message = pb.Answer(outcome=pb.OUTCOME_FOUND, solution=pb.Solution(detail_json=text))
    with pytest.raises(OracleError, match=r"not a JSON object|nested past"):
        wire.decode_answer(message)


def drawn_value(draw, depth):
    kinds = [None, True, False, 0, -7, 2**60 * 1.0, draw.random(), "", "é" * draw.randrange(200)]
    if depth and draw.random() < 0.3:
        items = [drawn_value(draw, depth - 1) for _ in range(draw.choice([0, 1, 3, 70]))]
        items = items if draw.random() < 0.5 else [draw.random() for _ in items]
        keys = ["k" * (i % 2 * draw.randrange(140)) + str(i) * bool(i) for i in range(len(items))]
        return draw.choice([items, dict(zip(keys, items))])
    return draw.choice(kinds)


def test_protobuf_reads_in_a_detail_what_was_written():
    draw = random.Random(1)
    for _ in range(300):
        detail = {"value": drawn_value(draw, 2)}
        message = wire.encode_answer(Answer(0, Outcome.FOUND, Solution((1.0,), detail)), False)
        assert MessageToDict(message.solution.detail) == detail
        assert wire.decode_answer(message).solution.detail == detail_sent(detail) == detail


def test_the_keys_of_a_struct_are_sorted_as_people_do():
    draw = random.Random(2)
    names = [f"x[{i},{j}]" for i in range(30) for j in range(12)]
    for odd in 0.5, 0.5, 3, True, "text", None, {"inner": 1.5}, [1.5]:
        expected = {name: draw.random() for name in names if draw.random() < 0.6} | {"y": odd}
        shuffled = dict(draw.sample(list(expected.items()), len(expected)))
        assert repr(detail_sent(shuffled, as_json=False)) == repr(expected)
