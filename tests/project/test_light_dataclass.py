"""A light dataclass behaves as the frozen dataclass that it stands for."""

import dataclasses
import itertools

import pytest

from gap_oracle.light_dataclass import light_dataclass


def define(decorator):
    @decorator
    class Row:
        name: str
        limits: tuple = ()
        secret: str = dataclasses.field(default="", repr=False)
        note: str = dataclasses.field(default="", compare=False)

    return Row


@pytest.mark.parametrize("eq", [True, False])
def test_it_prints_compares_and_hashes_as_a_dataclass(eq):
    def behaviour(kind):
        rows = [kind(*each) for each in itertools.product("ab", [(), (1.0,)], "st", "mn")]
        rows += [dataclasses.replace(rows[0]), define(light_dataclass())("a", (), "s", "m")]
        return list(map(repr, rows)), [a == b for a in rows for b in rows], len(set(rows))

    expected = behaviour(define(dataclasses.dataclass(frozen=True, eq=eq)))
    assert behaviour(define(light_dataclass(eq=eq))) == expected


def test_its_own_methods_stay():
    @light_dataclass()
    class Token:
        text: str

        def __repr__(self):
            return "hidden"

    assert repr(Token("a")) == "hidden"
