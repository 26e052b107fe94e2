"""Result files of formats 1 and 2, converted to format 3."""

import re
from typing import Any

# Those formats had no field for what was left out of a problem. Conditions were part of its name,
# as in "offers [where MOQ <= 50]". Skipped rows were part of the name, or a notice.
_WHERE = " [where "
_SKIPPED_IN_NAME = re.compile(r" \[(\d{1,12}) rows? skipped\]\Z")
_SKIPPED_NOTICE = re.compile(r"Nothing is claimed about (\d[\d,]{0,15}) rows? that w\w+ skipped")


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    """A document of format 1 or 2 in format 3. Malformed fields are left for the reader to name."""
    if document["format"] == 1 and (document.get("covers") or document.get("region")):
        raise ValueError("format 1 has neither covers nor region")
    changes = {"format": 3, "migrated_from": document["format"]}
    problem, notices = document.get("problem"), document.get("notices", [])
    if isinstance(problem, dict) and isinstance(problem.get("name"), str):
        name, skipped = _split_skipped(problem["name"], notices)
        name, conditions = _split_conditions(name)
        omissions = [{"reason": "a number was missing", "count": skipped}] if skipped else []
        scope = {"conditions": conditions, "omissions": omissions}
        changes["problem"] = problem | {"name": name, "scope": scope}
    return document | changes


def _split_skipped(name: str, notices: object) -> tuple[str, int]:
    if match := _SKIPPED_IN_NAME.search(name):
        return name[: match.start()], int(match[1])
    for notice in notices if isinstance(notices, list) else ():
        if match := _SKIPPED_NOTICE.match(str(notice)):
            return name, int(match[1].replace(",", ""))
    return name, 0


def _split_conditions(name: str) -> tuple[str, list[str]]:
    """Split a name from its conditions, which stay one string since a value may contain "and"."""
    bare, _, conditions = name.partition(_WHERE)
    if conditions.endswith("]") and "=" in conditions:
        return bare, [conditions[:-1]]
    return name, []
