"""Which of a user's solver options are compatible with a proof."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import field
from fnmatch import fnmatchcase

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass

log = logging.getLogger(__name__)

Value = bool | int | float | str
# Options by the solver's own names. The command line gives every value as text.
Options = Mapping[str, Value]

# Reasons for a refusal that several solvers share.
DISCARDS_SOLUTIONS = "it makes the solver discard solutions that the proof must cover"
CHANGES_MODEL = "it makes the solver read the model's numbers differently"


@light_dataclass()
class OptionRules:
    """Classifies a solver's options by whether they can invalidate its bounds or infeasibility.

    Names are written as in the solver's reference, and `*` stands for any text.
    """

    # Options that can make a dual bound or a claim of infeasibility false, each with the reason.
    refused: Mapping[str, str] = field(default_factory=dict)
    # Optimality and dual tolerances, each with the loosest value at which we trust the solver.
    tolerances: Mapping[str, float] = field(default_factory=dict)
    # The safe options, separated by white space: gaps, limits, primal tolerances, strategies, logs
    # and licences.
    harmless: str = ""
    # Maps all spellings that the solver takes for one option to one key.
    key: Callable[[str], str] = str

    def refusal(self, name: str) -> str:
        """Why the option is refused, or "" if it is not."""
        return next((why for each, why in self.refused.items() if self._is(name, each)), "")

    def usable(self, title: str, options: Options, *, bounds_are_checked: bool) -> Options:
        """The options to pass on, with a notice for each that is dropped or not classified.

        A loose tolerance is kept only if `bounds_are_checked`, that is, computed from duals.
        """
        kept = {}
        for name, value in options.items():
            ours = next((v for each, v in self.tolerances.items() if self._is(name, each)), None)
            if ours is not None and float(value) > ours and not bounds_are_checked:
                log.warning(
                    "%s=%s is not used: the proof rests on the bounds of %s, which need %g or less",
                    *(name, value, title, ours),
                )
                continue
            if ours is None and not any(self._is(name, each) for each in self.harmless.split()):
                log.warning(
                    "the proof assumes that %s=%s leaves the bounds of %s valid", name, value, title
                )
            kept[name] = value
        return kept

    def _is(self, name: str, pattern: str) -> bool:
        return fnmatchcase(self.key(name), self.key(pattern))


def rejection(title: str, name: str, value: object, reason: object) -> InputError:
    """The error for an option that a solver does not know or cannot take."""
    return InputError(f"{title} rejects --solver-option {name}={value}: {reason}")


def parsed(options: Options) -> dict[str, Value]:
    """The options, with text that spells a number or a truth value converted to one."""
    return {name: _parsed(v) if isinstance(v, str) else v for name, v in options.items()}


def _parsed(text: str) -> Value:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
