"""Recognises the program that wrote a file by its opening comments, which settles the dialect."""

import re
from enum import Enum


class Writer(Enum):
    """A program, with the pattern of a line that it writes near the top of its files."""

    CPLEX = r"[\\*] ?ENCODING="
    GLPK = r"\\\* Problem: |\* Class: +(?:LP|MIP)$"
    GUROBI = r"\\ LP format - for model browsing"
    HIGHS = r"\\ File written by HiGHS"
    LP_SOLVE = r"\*<meta creator='lp_solve"
    PULP = r"\A\\\* \S* \*\\\n(?:Minimize|Maximize)\n\S+:|\A\*SENSE:M"
    PYOMO = r"\\\* Source Pyomo|\* Source: +Pyomo"
    SCIP = r"[\\*] SCIP STATISTICS"
    XPRESS = r"[\\*] ?FICO Xpress"


_OPENING = 2000  # Characters.


def writer_of(text: str) -> Writer | None:
    """Return the program that wrote this text, or None if the text does not say."""
    opening = "\n".join(filter(None, map(str.strip, text[:_OPENING].split("\n"))))
    return next((each for each in Writer if re.search(f"(?m)^(?:{each.value})", opening)), None)
