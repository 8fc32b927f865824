"""`sinter-rlls schedule`: search for a good order of a code's CNOTs."""

import argparse
import os
import sys

from sinter_rlls._circuits.layers import default_layers, schedule_of
from sinter_rlls._circuits.schedule import Schedule, check_schedule, text_of
from sinter_rlls._circuits.search.api import search
from sinter_rlls._circuits.search.report import before_and_after
from sinter_rlls._cli.code_options import add_code_options, code_from_options
from sinter_rlls._cli.interrupts import HeldInterrupt
from sinter_rlls._cli.paths import OutputPath
from sinter_rlls._files.atomic import atomic_output, is_a_stream
from sinter_rlls._run.status_line import status_line
from sinter_rlls.codes import CSSCode

_LEAST_CHECKING_SECONDS = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_code_options(parser)
    add = parser.add_argument
    add("--out", type=OutputPath, default="-", metavar="FILE", help="for the schedule (default: standard output)")
    add("--noise", choices=["circuit", "si1000"], default="circuit", help="the model to suit (default: circuit)")
    add("--p", type=float, default=0.002, help="its strength (default: 0.002)")
    add("--seconds", type=float, default=60, help="the limit of the search (default: 60)")
    add("--seed", type=int, default=0)
    add("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    code = code_from_options(args)
    usual = best = schedule_of(default_layers(code), code)
    report = sys.stderr if args.out == "-" else sys.stdout
    with HeldInterrupt() as interrupt:
        with interrupt.work(), status_line(not args.quiet) as show:
            for step in search(code, args.seconds, args.seed, args.noise, args.p):
                best = step.best
                show(step.words)
        if best == usual and _holds_something_else(args.out, usual):
            if not interrupt.has_come:
                _check_that_it_serves(args.out, code)
            print(f"Nothing better than the usual schedule was found, so {args.out} stays as it is.", file=report)
            return
        with atomic_output(args.out) as out:
            out.write(text_of(best).encode())
        if interrupt.has_come:
            which = "usual schedule" if best == usual else "best schedule so far"
            print(f"The {which} has been written. Its depth is {best.depth}.", file=report)
            return
    seconds = max(_LEAST_CHECKING_SECONDS, args.seconds)
    with status_line(not args.quiet) as show:
        text = before_and_after(code, usual, best, args.noise, args.p, seconds, args.seed, show)
    print(text, file=report)


def _holds_something_else(path: str, usual: Schedule) -> bool:
    if path == "-" or is_a_stream(path) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read() not in (b"", text_of(usual).encode())


def _check_that_it_serves(path: str, code: CSSCode) -> None:
    """A command that ends well leaves a schedule of this code there."""
    try:
        check_schedule(Schedule.load(path), code)
    except ValueError:
        raise ValueError(
            f"nothing better than the usual schedule was found, and that replaces no file; {path} has no schedule of "
            "this code, so remove it, or give more --seconds"
        ) from None
