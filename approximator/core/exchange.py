"""A query with its answer, and how both are shown: in the proto's words, with every digit."""

from collections.abc import Iterable

from gap_oracle import Answer, GapQuery, Query, Vector
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import abridged

_LONGEST_TEXT = 300


@light_dataclass()
class Exchange:
    """A query and its answer, as they crossed the wire."""

    query: Query
    answer: Answer

    @property
    def corner(self) -> Vector:
        """The limits to which NONE, or a bound, applies."""
        return self.query.refute if isinstance(self.query, GapQuery) else self.query.limits

    def __str__(self) -> str:
        answer = self.answer
        parts = [answer.outcome.name]
        if answer.solution is not None:
            parts.append(f"values={_vector(answer.solution.values)}")
        if answer.bound is not None:
            parts.append(f"bound={_number(answer.bound)}")
        if answer.reason:
            parts.append(f"reason={shortened(answer.reason)!r}")
        return f"{shown(self.query)}\n  -> {' '.join(parts)}"


def shown(query: Query) -> str:
    """`query` on one line."""
    if isinstance(query, GapQuery):
        return f"Gap accept={_vector(query.accept)} refute={_vector(query.refute)}"
    return (
        f"Restrict limits={_vector(query.limits)} weights={_vector(query.weights)} "
        f"relative_gap={_number(query.relative_gap)} absolute_gap={_number(query.absolute_gap)}"
    )


def shortened(text: str) -> str:
    """`text` on one line of limited length."""
    return abridged(" ".join(text.split()), _LONGEST_TEXT)


def _vector(values: Iterable[float]) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
