"""What `approximator describe` prints about an oracle."""

import msgspec

from gap_oracle import Description, Objective, Parameter
from gap_oracle.text import printable


def description_json(description: Description) -> str:
    """The description as a JSON object, with the field names of `Description`."""
    # msgspec writes an infinite bound as null, which is strict JSON.
    return msgspec.json.format(msgspec.json.encode(description), indent=1).decode()


def description_text(description: Description) -> str:
    """The description as labelled lines."""
    scope = description.scope
    rows = {
        "name": [description.name or "none"],
        "fingerprint": [_fingerprint(description)],
        "objectives": [_objective(each) for each in description.objectives],
        "parameters": [_parameter(each) for each in description.parameters] or ["none listed"],
        "quantities": [each.name for each in description.quantities],
        "conditions": list(scope.conditions),
        "left out": [f"{each.count:,} of its rows: {each.reason}" for each in scope.omissions],
        "abilities": [", ".join(_abilities(description))],
        "workers": [f"{description.concurrency:,}"],
    }
    return "\n".join(
        f"{'' if number else label:<13}{printable(line)}"
        for label, lines in rows.items()
        for number, line in enumerate(lines)
    )


def _fingerprint(description: Description) -> str:
    if description.fingerprint:
        return description.fingerprint
    needs_parameters = any(each.default is None for each in description.parameters)
    return "none until --param selects an instance" if needs_parameters else "none"


def _objective(objective: Objective) -> str:
    unit = f" ({objective.unit})" if objective.unit else ""
    facts = [f"{objective.sense} {objective.name}{unit}"]
    if objective.integral:
        facts.append("whole numbers")
    for side, bound in ("least", objective.lower_bound), ("most", objective.upper_bound):
        if bound is not None:
            facts.append(f"at {side} {bound:,.10g}")
    return ", ".join(facts)


def _parameter(parameter: Parameter) -> str:
    default = "required" if parameter.default is None else f"default {parameter.default}"
    return f"{parameter.name}, {default}"


def _abilities(description: Description) -> list[str]:
    abilities = {
        "Gap": True,
        "Restrict": description.supports_restrict,
        "zero slack": description.supports_zero_slack,
        "convex": description.convex,
        f"a guarantee of {100 * description.guarantee:g}%": bool(description.guarantee),
        "heuristic, so it proves nothing": description.heuristic,
    }
    return [name for name, offered in abilities.items() if offered]
