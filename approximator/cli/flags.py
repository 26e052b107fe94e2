"""The command line of `approximator`."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from approximator.algorithms import ALGORITHMS
from approximator.connection.flags import add_connection_flags
from gap_oracle import InputError
from gap_oracle.common.flags import Parser, add_problem_flags, declare_problem_flags
from gap_oracle.common.settings import count
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean

_ABOUT = """\
Find the fewest solutions that cover a whole trade-off within a tolerance, with a proof.

commands:
  run           solve a problem from files, or one that an oracle serves
  explore       solve it live in a browser, and refine the parts that matter
  verify        check the proof in a result
  report        turn results into an HTML report, a figure or a CSV file
  show          print one option of a result, or write it to a file
  describe      print the problem that an oracle serves
  check-oracle  test an oracle against the contract

examples:
  approximator run model.lp --eps 1% --out result.json --out report.html
  approximator run options.csv --min price --max range --points 5
  approximator verify result.json

'approximator COMMAND --help' lists a command's flags."""

_RUN_EXAMPLES = """\
examples:
  approximator run model.mop --eps 1% --out result.json --out report.html
  approximator run model.lp --min cost --min co2 --within cost=500
  approximator run model.lp --min cost --min co2 --blend --where 'cost <= best+5%'
  approximator run options.xlsx --min price --max range --points 5
  approximator run roads.tntp --min length --min free_flow_time --param source=1 --param target=9
  approximator run --oracle host1:50051,host2:50051 --time-limit 600 --out result.json
  approximator run model.mop --eps 0.1% --resume result.json --out result.json

exit codes:
  0 complete   1 the oracle failed   2 bad flags or input   3 partial   4 infeasible"""

_FILES = "a model, table, network or script"
_COMMON_PROBLEM_FLAGS = "--min", "--max", "--where", "--solver"


@light_dataclass()
class CommandLine:
    """Holds a parser for each command, since argparse's subparsers allow no files after a flag."""

    commands: dict[str, Parser]

    def parse(self, arguments: Sequence[str] | None) -> argparse.Namespace:
        """The flags, with the command's name as `command`. Help and --version exit."""
        name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
        if name in self.commands:
            return self.commands[name].parse_intermixed_args(rest, argparse.Namespace(command=name))
        if name in ("-h", "--help", "help"):
            print(f"usage: approximator COMMAND ...\n\n{_ABOUT}")
        elif name == "--version":
            from importlib.metadata import version

            print(f"succinct-pareto {version('succinct-pareto')}")
        else:
            hint = did_you_mean(name, self.commands) if name.replace("-", "").isalpha() else ""
            raise InputError(
                f"there is no command {name!r}{hint}\n"
                f"Start with one of {', '.join(self.commands)}, as in 'approximator run FILE'."
            )
        raise SystemExit(0)


def parser() -> CommandLine:
    """The parser of the whole command line."""
    return CommandLine(
        {
            "run": _run(),
            "explore": _explore(),
            "verify": _verify(),
            "report": _report(),
            "show": _show(),
            "describe": _describe(),
            "check-oracle": _check_oracle(),
        }
    )


def _run() -> Parser:
    run = Parser(
        prog="approximator run",
        usage="%(prog)s FILE... [flags]\n"
        "       %(prog)s --command TEXT --min NAME --max NAME [flags]\n"
        "       %(prog)s --oracle ADDRESS [flags]",
        description="Find the fewest solutions that cover all others within a tolerance.",
        epilog=_RUN_EXAMPLES,
    )
    _add_run_flags(run)
    return run


def _explore() -> Parser:
    explore = Parser(
        prog="approximator explore",
        usage="%(prog)s FILE... [--port N] [flags of run]",
        description="Serve the report live on this machine, until Ctrl-C.",
        epilog="example:\n  approximator explore model.lp --eps 5% --out result.json",
    )
    explore.add_argument("--port", metavar="N", type=_port, default=0, help="default: any free one")
    _add_run_flags(explore)
    return explore


def _add_run_flags(parser: Parser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help=_FILES)
    add = parser.add_argument_group("what most runs need").add_argument
    declare_problem_flags(add, _COMMON_PROBLEM_FLAGS)
    _repeatable(add, "--eps", "[NAME=]SHARE", "relative tolerance, as 1%% (the default) or 0.01")
    add("--points", metavar="K", type=int, help="the best K points, and the tolerance they reach")
    add("--time-limit", metavar="SECONDS", help="stop then, with what is proved so far")
    _repeatable(add, "--out", "FILE", "write the result (.json), .csv, .html, .png, .svg or .pdf")

    add = parser.add_argument_group("the result").add_argument
    _repeatable(add, "--within", "[NAME=]AMOUNT", "absolute tolerance")
    add("--exact", action="store_true", help="every nondominated point, if objectives are integral")
    add("--ends", action="store_true", help="also the best solution for each objective alone")
    _repeatable(add, "--at", "CAP", "also the best solution with, say, 'co2 <= 2e6'")
    add("--blend", action="store_true", help="of a convex problem: few points whose blends cover")
    add("--polish", action="store_true", help="make each point Pareto-optimal")
    add("--json", action="store_true", help="print the result, and nothing else")

    add = parser.add_argument_group("time and effort").add_argument
    add("--resume", metavar="RESULT.json", help="start from all that an earlier run learned")
    add("--slack", metavar="SHARE", default="5%", help="share that solvers may leave open (5%%)")
    add("--max-calls", metavar="N", type=int, help="stop then, with what is proved so far")
    _add_workers(add)
    add("--extra-points", metavar="N", type=int, default=0, help="to keep 2N + 2 workers busy")
    add("--algorithm", metavar="NAME", default="auto", help=f"auto, {', '.join(ALGORITHMS)}")

    add_problem_flags(parser, but=_COMMON_PROBLEM_FLAGS)

    add = parser.add_argument_group("an oracle that is served").add_argument
    add("--oracle", metavar="ADDRESS", help="host:port, several, or a gRPC target")
    _add_parameters(add)
    add("--retry-for", metavar="SECONDS", default="30", help="wait for a lost oracle (30)")
    add_connection_flags(parser)


def _verify() -> Parser:
    verify = Parser(
        prog="approximator verify",
        usage="%(prog)s RESULT.json [FILE... [problem flags] | --oracle ADDRESS]",
        description="Work out a result's claims again from its certificate.\n"
        "Given the problem as for 'run', also ask its solver again.",
        epilog="examples:\n  approximator verify result.json\n"
        "  approximator verify result.json model.lp --min cost --min co2 --solver scip\n"
        "  approximator verify result.json --oracle localhost:50051",
    )
    verify.add_argument("result", metavar="RESULT.json")
    verify.add_argument("files", nargs="*", metavar="FILE", help=_FILES)
    verify.add_argument("--oracle", metavar="ADDRESS", help="also ask this oracle again")
    _add_workers(verify.add_argument)
    add_problem_flags(verify)
    add_connection_flags(verify)
    return verify


def _report() -> Parser:
    report = Parser(
        prog="approximator report",
        description="Show a result again, or write it as a report that works offline.",
        epilog="examples:\n  approximator report result.json --out report.html\n"
        "  approximator report today.json 2030.json --out comparison.html",
    )
    text = "several are laid over each other"
    report.add_argument("results", nargs="+", metavar="RESULT.json", help=text)
    text = "a report (.html), the points (.csv) or a figure (.png, .svg, .pdf)"
    _repeatable(report.add_argument, "--out", "FILE", text)
    return report


def _show() -> Parser:
    show = Parser(
        prog="approximator show",
        description="Print one option of a result, whole.",
        epilog="examples:\n  approximator show result.json --option 3\n"
        "  approximator show result.json --option R1 --out start.sol",
    )
    show.add_argument("result", metavar="RESULT.json")
    text = "its number in the table, such as 3, or R1 for a requested solution"
    show.add_argument("--option", metavar="N", required=True, help=text)
    _repeatable(show.add_argument, "--out", "FILE", "write .csv, .json, or a solver's start (.sol)")
    return show


def _describe() -> Parser:
    describe = Parser(
        prog="approximator describe",
        usage="%(prog)s ADDRESS [--param KEY=VALUE] [--json]\n"
        "       %(prog)s FILE... [problem flags] [--json]",
        description="Print a problem's name, fingerprint, objectives, parameters and abilities.",
        epilog="examples:\n  approximator describe localhost:50051\n"
        "  approximator describe model.lp --json",
    )
    describe.add_argument("--json", action="store_true", help="print a JSON object")
    _add_address_or_files(describe)
    return describe


def _check_oracle() -> Parser:
    check = Parser(
        prog="approximator check-oracle",
        usage="%(prog)s ADDRESS [--param KEY=VALUE]\n"
        "       %(prog)s FILE... [problem flags]\n"
        "       %(prog)s --command TEXT --min NAME --max NAME",
        description="Probe an oracle for every rule in oracle.proto.",
        epilog="examples:\n  approximator check-oracle localhost:50051\n"
        "  approximator check-oracle my_oracle.py",
    )
    text = "also fail on a rule that cannot affect a proof"
    check.add_argument("--strict", action="store_true", help=text)
    _add_address_or_files(check)
    return check


def _add_address_or_files(parser: Parser) -> None:
    text = f"a running oracle, or {_FILES}"
    parser.add_argument("files", nargs="*", metavar="ADDRESS|FILE", help=text)
    parser.add_argument("--oracle", metavar="ADDRESS", help="the same as ADDRESS")
    _add_parameters(parser.add_argument)
    _add_workers(parser.add_argument)
    add_problem_flags(parser)
    add_connection_flags(parser)


def _repeatable(add: Any, flag: str, metavar: str, text: str) -> None:
    add(flag, metavar=metavar, action="append", default=[], help=f"{text}; repeatable")


def _add_parameters(add: Any) -> None:
    _repeatable(add, "--param", "KEY=VALUE", "passed to the oracle with every call")


def _add_workers(add: Any) -> None:
    add("--workers", metavar="N", type=count, help="solves at once on FILE; default one per core")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"a port is a whole number up to 65535, not {text!r}")
    return int(text)
