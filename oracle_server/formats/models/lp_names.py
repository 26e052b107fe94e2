"""Finds the words of an LP file that are terms in the format's grammar, but may be names.

Gurobi, SCIP, Pyomo and PuLP write names such as `gen_2030-01` and `2030_gas` unchanged. By the
grammar, these are gen_2030 minus 1, and 2030 times _gas, which is what a hand-written file may
mean. A word with both readings is called an *odd word*.
"""

import re
from collections import Counter
from collections.abc import Iterable
from urllib.parse import unquote

from oracle_server.formats.models.errors import LineError, line_of
from oracle_server.formats.models.lp_sections import uncommented
from oracle_server.formats.models.lp_tokens import MARK, NAME, NUMBER, split
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import quoted
from oracle_server.model.builder import ModelBuilder

# A word. A label's colon, with the weight that follows in a set, is the second group.
_WORD = re.compile(rf"(?<!\S)([^\s\\]+?)(:(?:[-+]?{NUMBER})?)?(?![^\s\\])")
_NAME = re.compile(NAME)
_NO_NAME = re.compile(
    rf"{NUMBER}|[-+^\[\]<>=*/].*|\W*|.*[<>]=.*|.*:(?:[-+]?{NUMBER})?"
    r"|(?i:(?:priority|weight|abstol|reltol)=.*|multi-objectives?|semi-(?:continuous|integers?))"
)
_KEEP_NAMES = (Writer.GUROBI, Writer.HIGHS, Writer.PULP, Writer.PYOMO, Writer.SCIP)
# Unless the writer is in _KEEP_NAMES, only a word of this form is ever taken for a name.
_PLAUSIBLE = re.compile(r"[\w.]++(?:-[\w.]++)*+")
_LIKELY = re.compile(r"[^\d.].*-.*|\d+_.*")
# PuLP allows a number as a variable's name. It writes no constant on a row's left-hand side, so a
# number that ends a term is a name. So is a number in a list of variables, or in the variable's
# position in a bound.
_ENDS_TERM = rf"(?<!\S){NUMBER}(?=\s+[-+<>=])"
_PULP_NUMBERS = {
    "Minimize": rf"(?<!\S){NUMBER}(?=\s+[-+]|\s*\Z)",
    "Subject To": _ENDS_TERM,
    "Bounds": rf"(?<=<= ){NUMBER}(?= <=|\n)|(?<=\n ){NUMBER}(?= free| = | <= \S+\n)",
    "Generals": rf"(?<!\S){NUMBER}(?!\S)",
    "SOS": rf"(?<!\S){NUMBER}(?=:)",
}
_PULP_NUMBERS |= {"Maximize": _PULP_NUMBERS["Minimize"], "Binaries": _PULP_NUMBERS["Generals"]}
_PULP_SECTION = re.compile(rf"^({'|'.join(_PULP_NUMBERS)})$", re.MULTILINE)


def numbers_as_names(text: str) -> set[str]:
    """Return the numbers that are names in the rows of a file by PuLP."""
    rows = text.partition("\nSubject To\n")[2].partition("\nBounds\n")[0]
    return set(re.findall(_ENDS_TERM, rows))


def odd_words(words: Iterable[str], writer: Writer | None) -> set[str]:
    """Return the words that may be names, though the grammar splits them."""
    odd = {word for word in words if not (_NAME.fullmatch(word) or _NO_NAME.fullmatch(word))}
    return odd if writer in _KEEP_NAMES else set(filter(_PLAUSIBLE.fullmatch, odd))


class OddWords:
    """The odd words of a file, and the evidence on whether they are names."""

    def __init__(self, text: str, writer: Writer | None) -> None:
        self._text = text
        self._counts = Counter(uncommented(text).split())
        words = odd_words(self._counts, writer)
        self._numbers = numbers_as_names(text) if writer is Writer.PULP else set()
        self.words = words | self._numbers
        # The names that occur outside the odd words. In a hand-written file, `3x` together with
        # `4x` also shows that x is a variable.
        others = split(" ".join(word for word in self._counts if word not in words))
        self._names = set(filter(_NAME.fullmatch, others))
        if writer is None:
            rests = Counter(split(word)[-1] for word in words if "-" not in word)
            self._names |= {rest for rest, n in rests.items() if n > 1 and rest[0].isalpha()}
        self.like_terms = {w for w in words if self._names & set(split(w))} | self._numbers

    def like_names(self) -> set[str]:
        """Return the words that recur, look like names, and have a part that is no variable."""
        likely = (w for w in self.words if self._counts[w] > 1 and _LIKELY.fullmatch(w))
        return {w for w in likely if set(split(w)[w[0].isdigit() :]) - self._names - {"-"}}

    def ambiguity(self, words: set[str]) -> LineError:
        """Return the error for the first of these words, which has two meanings."""
        text = uncommented(self._text)
        first = next(match for match in re.finditer(r"\S+", text) if match[0] in words)
        terms = " ".join(split(first[0]))
        return LineError(
            line_of(text, first.start()),
            f"{quoted(first[0])} may be one name, or mean {quoted(terms)}; put spaces between "
            "terms, or give the variable a name that starts with a letter and has no operator",
        )

    def marked(self, names: set[str]) -> str:
        """Return the text with `MARK` before each of `names`, so that each is read as one name."""
        words, numbers = names - self._numbers, names & self._numbers
        text = _WORD.sub(lambda word: MARK * (word[1] in words) + word[0], self._text)
        if not numbers:
            return text
        parts = _PULP_SECTION.split(text)
        for index in range(2, len(parts), 2):
            pattern = _PULP_NUMBERS[parts[index - 1]]
            parts[index] = re.sub(pattern, lambda n: MARK * (n[0] in numbers) + n[0], parts[index])
        return "".join(parts)


def restore_names(model: ModelBuilder, text: str) -> None:
    """Remove the marks from the names, and undo Xpress's escapes, as in `a@2Db` and `@_end`."""
    escaped = "\\Names escaped using: @" in text[:1000]
    if escaped or MARK in text:
        for names in model.variables, model.rows:
            names[:] = [_unescaped(name) if escaped else name.replace(MARK, "") for name in names]


def _unescaped(name: str) -> str:
    return unquote(name.removeprefix("@_").replace("%", "%25").replace("@", "%"))
