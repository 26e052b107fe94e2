"""Variables' names, as modelling tools write them."""

import re

_BRACKETED = re.compile(r"([^\[(]+)[\[(](.*)[\])](?:#\d+)?", re.DOTALL)
_IN_BLOCK = re.compile(r"([^\[]+)\[([^\[\]]*)\](\.[^\[]+)(?:\[(.*)\])?", re.DOTALL)
_SUFFIXED = re.compile(r"([^\d_.]+)[_.]*((?<=[_.]).+|\d.*)", re.DOTALL)


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Split a variable's name into its stem and its index.

    `p[wind,3]`, `p(wind,3)` and `p_wind_3` all have the stem `p` and the index (wind, 3).
    """
    if match := _IN_BLOCK.fullmatch(name):  # Pyomo's `period[1].ship[a,b]`.
        name = f"{match[1]}{match[3]}[{','.join(filter(None, match.group(2, 4)))}]"
    if match := _BRACKETED.fullmatch(name):
        return match[1], tuple(part.strip(" '\"") for part in match[2].split(","))
    if match := _SUFFIXED.fullmatch(name):
        return match[1], tuple(match[2].split("_"))
    return "", (name,)
