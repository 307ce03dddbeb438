"""The command's arguments."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any, NoReturn

from rbdo.version import __version__

_METHODS = "auto (default), second-moment, mean-value, edgeworth, fourth-moment, form, sorm, surrogate"
_SAMPLERS = "monte-carlo, importance, subset"
_EXAMPLES = """examples:
  rbdo optimize coil-tube-spring
  rbdo new rod > rod.toml && rbdo optimize rod.toml --report rod.html
  rbdo check rod.toml
  rbdo analyze bolt --set diameter=13 --sensitivity
  rbdo sweep bolt --vary reliability=0.99,0.999 --vary strength.std=8:14:4 --out bolts.csv

exit status: 0 an answer, 1 no answer, 2 bad input"""


class _Parser(argparse.ArgumentParser):
    commands: dict[str, argparse.ArgumentParser]

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")

    def parse_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        arguments, extra = self.parse_known_args(args, namespace)
        if extra:
            command = self.commands[arguments.command]
            options = [option for action in command._actions for option in action.option_strings]
            nearest = difflib.get_close_matches(extra[0].partition("=")[0], options, n=1)
            command.error(f"unknown argument {extra[0]!r}" + (f": did you mean '{nearest[0]}'?" if nearest else ""))
        return arguments


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="rbdo",
        description="Find the lightest design that meets a reliability target, and check that it does.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"rbdo {__version__}")
    group = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    top.commands = {
        name: group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in {
            "optimize": "find the best design that meets the target",
            "analyze": "find the failure probability of the start design",
            "check": "print the problem as understood, with what was read from its files; solve and run nothing",
            "sweep": "optimise or analyse a grid or a table of cases",
            "pareto": "trade mass against reliability, or objectives against each other",
            "list": "list the components, methods and solvers",
            "new": "print a commented problem file to start from",
            "show": "print a saved result",
        }.items()
    }

    def add(commands: str, *flags: str, **options: Any) -> None:
        for command in commands.split():
            top.commands[command].add_argument(*flags, **options)

    runs, single = "optimize analyze sweep pareto", "optimize analyze"
    stating = f"{runs} check"
    add(stating, "problem", metavar="PROBLEM", help="a problem file, or a component's name")
    add("new", "name", metavar="NAME", nargs="?", default="Rod", help="a component, or the title of your own problem")
    add("show", "file", metavar="FILE.json")
    add("optimize pareto", "--method", default="auto", help=_METHODS)
    add("analyze sweep", "--method", default="auto", help=f"{_METHODS}; for analysis also {_SAMPLERS}")
    add("optimize sweep", "--solver", default="slsqp", help="slsqp (default), random-direction, ga, de, cmaes, quartic")
    add(
        stating,
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a constant, a design variable's start, the target, an option, or a field such as strength.std",
    )
    add(
        "sweep",
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="A,B,C or FROM:TO:COUNT; repeat it for a grid",
    )
    add("sweep check", "--cases", metavar="FILE", help="a CSV or Excel table with a column for each name to vary")
    add("sweep check", "--sheet", metavar="NAME", help="of the table of cases, if several could be meant")
    add("sweep check", "--decimal", choices=(".", ","), help="its decimal sign, if that is in doubt")
    add("sweep check", "--ignore", action="append", default=[], metavar="COLUMN", help="a column of it to leave out")
    add("sweep", "--analyze", action="store_true", help="analyse each case, and do not optimise it")
    add(
        "optimize sweep",
        "--most-reliable",
        type=float,
        metavar="LIMIT",
        help="maximise reliability within this mass (or other objective)",
    )
    add("pareto", "--minimize", metavar="NAMES", help="quantities to minimise, with commas between")
    add("pareto", "--maximize", metavar="NAMES", help="quantities, or reliability, to maximise")
    add(
        "pareto",
        "--between",
        type=float,
        nargs=2,
        default=(0.9, 0.999999),
        metavar="R",
        help="the range of reliability",
    )
    add("pareto", "--points", type=int, default=40, help="the most designs on the front: 4 to 2000 (40)")
    add("pareto", "--generations", type=int, default=60, help="of NSGA-II (60)")
    add(runs, "--seed", type=int, default=0, help="for the random numbers (0)")
    add(runs, "--tolerance", type=float, help="for sampling: the 95%% interval's half-width, as a fraction of pf")
    add(runs, "--budget", type=float, help="for sampling: the most samples")
    add(runs, "--confirm", action="store_true", help="for surrogate: spend real calls to verify the answer")
    add(stating, "--allow-programs", action="store_true", help="let the problem file run the programs that it names")
    add(runs, "--no-check", dest="check", action="store_false", help="do not check a named method by simulation")
    add(stating, "--published", action="store_true", help="follow the source papers, errors included")
    add(f"{single} sweep", "--sensitivity", action="store_true", help="add the derivatives of the reliability")
    add(runs, "--workers", type=int, metavar="N", help="local cores to use; -1 for all")
    add(runs, "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add(stating, "--encoding", help="of the problem file, if it is read wrongly")
    add(f"{stating} show", "--json", action="store_true", help="print strict JSON")
    add(f"{runs} show", "--report", metavar="FILE.html", help="write a self-contained report")
    add(single, "--save", metavar="FILE.json", help="save the result with its inputs")
    add("sweep", "--out", metavar="FILE.csv", help="keep each finished case; run again, the sweep resumes")
    add("pareto", "--out", metavar="FILE.csv", help="write the table")
    add("sweep", "--restart", action="store_true", help="discard what --out holds")
    return top
