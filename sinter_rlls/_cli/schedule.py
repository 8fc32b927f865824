"""`sinter-rlls schedule`: search for a good order of a code's CNOTs."""

import argparse
import sys
import time

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.evidence import binomial_interval
from sinter_rlls._circuits.layers import default_layers, schedule_of
from sinter_rlls._circuits.light_logicals import distance_bound
from sinter_rlls._circuits.race import Runner
from sinter_rlls._circuits.schedule import Schedule, text_of
from sinter_rlls._circuits.search import search
from sinter_rlls._cli.code_options import add_code_options, code_from_options
from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.progress import with_progress
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls.codes import CSSCode

_CHECKING = 0.15  # Of --seconds, on top of them, for fresh shots of the two schedules.
_ROUNDS = 3  # Of those.
_ENOUGH_ERRORS = 400


def run(argv: list[str]) -> None:
    args = _parse(argv)
    code, is_interrupted = code_from_options(args), False
    with atomic_output(args.out) as out:
        steps, start = search(code, args.seconds, args.seed, args.noise, args.p), time.monotonic()
        best = next(steps).best
        try:
            for step in with_progress(steps, lambda own: f"{time.monotonic() - start:.0f} s: {own.words}", args.quiet):
                best = step.best
        except KeyboardInterrupt:
            is_interrupted = True
        out.write(text_of(best).encode())
    # The schedule may be on standard output.
    report = sys.stderr if args.out in (None, "-") else sys.stdout
    if is_interrupted:
        print(f"The best schedule so far has been written. Its depth is {best.depth}.", file=report)
        raise KeyboardInterrupt
    print(_before_and_after(code, best, args), file=report)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser("schedule")
    add_code_options(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", help="where to write the schedule (default: standard output)")
    add("--noise", choices=["circuit", "si1000"], default="circuit", help="the model to suit (default: circuit)")
    add("--p", type=float, default=0.002, help="its strength (default: 0.002)")
    add("--seconds", type=float, default=60, help="the limit of the search (default: 60)")
    add("--seed", type=int, default=0)
    add("--quiet", action="store_true", help="show no progress")
    return parser.parse_args(argv)


def _before_and_after(code: CSSCode, found: Schedule, args: argparse.Namespace) -> str:
    usual, random = schedule_of(default_layers(code), code), np.random.default_rng([args.seed, 1])
    if code.k == 0:
        return f"The code has no logical qubit, so there are no errors to lower. The depth stays {usual.depth}."
    lines = [
        f"Fresh shots of {_ROUNDS} rounds in each basis, with {args.noise} noise at p = {args.p:g}",
        "",
        "        Depth  Distance in X, Z   Errors in both  Shots of each  Rate, with its 95% interval",
    ]
    for name, schedule in ("Before", usual), ("After", found):
        runner = Runner(code, schedule, args.p, args.noise, random, _ROUNDS, effort=1)
        bounds = "at most " + ", ".join(str(distance_bound(dem, code.n + 1, random)) for dem in runner.models)
        runner.take_a_turn()
        clock = Clock(_CHECKING * args.seconds / 2)
        while clock.left > 0 and runner.errors < _ENOUGH_ERRORS:
            runner.take_a_turn()
        low, high = (2 * end for end in binomial_interval(runner.errors, 2 * runner.shots))
        rate = f"{runner.errors / runner.shots:.2g} ({low:.2g} to {high:.2g})"
        lines.append(f"{name:6} {schedule.depth:6}  {bounds:17} {runner.errors:15,} {runner.shots:14,}  {rate}")
    return "\n".join(lines + ["", "Nothing better was found, so this is the usual schedule."] * (found == usual))
