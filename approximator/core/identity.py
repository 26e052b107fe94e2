"""Which problem a run is about, when its replicas may serve different ones."""

from collections.abc import Mapping, Sequence

from gap_oracle import Description, InputError, OracleError, ParetoError
from gap_oracle.light_dataclass import light_dataclass

_SHORTEST_PREFIX = 8
_SHOWN_DIGITS = 12
_SHOWN_REPLICAS = 5


@light_dataclass()
class Expectation:
    """The fingerprints that decide which problem a run means.

    Attributes:
        required: The fingerprint that the user named, or a prefix of it.
        preferred: Fingerprints of stored results, best first. One that no replica serves is
            ignored, so that the caller can go on to explain why its result does not fit.
    """

    required: str | None = None
    preferred: Sequence[str] = ()

    def is_met_by(self, description: Description) -> bool:
        """Return whether `description` is the first choice, so that no other need be looked for."""
        if self.required is not None:
            return self._matches(description.fingerprint)
        return not self.preferred or description.fingerprint == self.preferred[0]

    def choose(self, served: Mapping[str, Description]) -> Description:
        """Choose the problem that is meant from `served`, the replicas' descriptions by address."""
        candidates = [each for each in served.values() if self._matches(each.fingerprint)]
        if not candidates:
            raise self._not_served(served)
        for fingerprint in self.preferred:
            if preferred := [each for each in candidates if each.fingerprint == fingerprint]:
                candidates = preferred
                break
        if not all(same_problem(each, candidates[0]) for each in candidates):
            raise OracleError(
                f"the replicas serve different problems: {_listing(served)}\n"
                "Choose one with --expect FINGERPRINT, or start every server on the same files "
                "with the same problem flags."
            )
        return candidates[0]

    def _matches(self, fingerprint: str) -> bool:
        if self.required is None or self.required == fingerprint:
            return True
        return len(self.required) >= _SHORTEST_PREFIX and fingerprint.startswith(self.required)

    def _not_served(self, served: Mapping[str, Description]) -> ParetoError:
        if len(self.required or "") < _SHORTEST_PREFIX:
            return InputError(
                f"--expect takes a fingerprint or at least its first {_SHORTEST_PREFIX} "
                f"characters, not {self.required!r}"
            )
        return OracleError(
            f"no replica serves the expected fingerprint {self.required}: {_listing(served)}\n"
            "Check --expect and --param; 'approximator describe' prints a fingerprint."
        )


def same_problem(first: Description, second: Description) -> bool:
    """Whether one run may use the answers of both."""
    return _identity(first) == _identity(second)


def summary(description: Description) -> str:
    """The problem's name, the start of its fingerprint, and what else replicas must agree on."""
    digits = description.fingerprint[:_SHOWN_DIGITS]
    named = f"{description.name!r} with {f'fingerprint {digits}' if digits else 'no fingerprint'}"
    extras = [f"{each.name} in {each.unit}" for each in description.objectives if each.unit]
    extras += [f"showing {each.name}" for each in description.quantities]
    extras += [f"guarantee {100 * description.guarantee:g}%"] * bool(description.guarantee)
    extras += ["heuristic"] * description.heuristic
    return f"{named} ({', '.join(extras)})" if extras else named


def _identity(description: Description) -> object:
    """Return what replicas must agree on: the fingerprint, and the fields that it omits."""
    objectives = [(each.name, each.sense, each.unit) for each in description.objectives]
    # Without a fingerprint, the name and the declarations are the only signs of another problem.
    problem = description.fingerprint or (description.name, description.objectives)
    return problem, objectives, description.quantities, description.guarantee, description.heuristic


def _listing(served: Mapping[str, Description]) -> str:
    groups: dict[str, list[str]] = {}
    for address, description in served.items():
        groups.setdefault(repr(_identity(description)), []).append(address)
    return "; ".join(f"{summary(served[each[0]])} at {_some(each)}" for each in groups.values())


def _some(addresses: list[str]) -> str:
    more = len(addresses) - _SHOWN_REPLICAS
    return ", ".join(addresses[:_SHOWN_REPLICAS]) + (f" and {more:,} more" if more > 0 else "")
