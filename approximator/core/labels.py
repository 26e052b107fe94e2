"""What was left out of a problem as it was loaded, which narrows every claim about it.

It travels in the problem's name, as `offers [where MOQ <= 50] [5 rows skipped]`.
"""

import re
from dataclasses import dataclass

_SKIPPED = re.compile(r" \[(\d{1,12}) rows? skipped\]\Z")
_WHERE = " [where "


@dataclass(frozen=True)
class Scope:
    conditions: str = ""  # Such as "Country != China and MOQ <= 50".
    skipped: int = 0  # Rows with a bad cell.

    def label(self, name: str) -> str:
        where = f"{_WHERE}{self.conditions}]" if self.conditions else ""
        rows = f" [{self.skipped} row{'s' * (self.skipped != 1)} skipped]" if self.skipped else ""
        return name + where + rows


def split_label(label: str) -> tuple[str, Scope]:
    """The inverse of `Scope.label`."""
    skipped = 0
    if match := _SKIPPED.search(label):
        label, skipped = label[: match.start()], int(match[1])
    name, _, conditions = label.partition(_WHERE)
    if conditions.endswith("]") and "=" in conditions:
        return name, Scope(conditions[:-1], skipped)
    return label, Scope("", skipped)
