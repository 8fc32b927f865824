"""Choose the subcommand, and turn its failures into one line and an exit status."""

import argparse
import os
import sys
from typing import NoReturn

import sinter_rlls
from sinter_rlls._cli import (
    budget,
    circuit,
    collect,
    compare,
    count_mistakes,
    estimate,
    fit,
    inspect,
    predict,
    schedule,
    train,
    weak_spots,
)
from sinter_rlls._cli.interrupts import Terminated, signals_as_interrupts
from sinter_rlls._cli.paths import check_paths

# Each module has `add_arguments(parser)` and `run(args)`.
COMMANDS = {
    "collect": (collect, "sample and decode circuits: sinter's collect, with our presets registered"),
    "estimate": (estimate, "estimate error rates that are too small to sample"),
    "budget": (budget, "show how much each kind of noise adds to the logical error rate"),
    "compare": (compare, "decode the same shots with several decoders, and test their differences"),
    "circuit": (circuit, "write a code-capacity circuit or a memory experiment for a CSS code"),
    "schedule": (schedule, "search for a short order of a CSS code's CNOTs that keeps its distance"),
    "train": (train, "learn the full Q-table for a code"),
    "predict": (predict, "predict observable flips from a file of detection events"),
    "count_mistakes": (count_mistakes, "count the shots whose prediction is wrong"),
    "fit": (fit, "fit the probabilities of a model to a file of detection events"),
    "weak_spots": (weak_spots, "find the fewest faults that go undetected, and the fewest that a decoder gets wrong"),
    "inspect": (inspect, "show what the compiler makes of a circuit or detector error model"),
}


class _Parser(argparse.ArgumentParser):
    """It reports a mistake in one line."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see `{self.prog} --help`)")


def main(argv: list[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        with signals_as_interrupts():
            args = _parser().parse_args(argv)
            check_paths(args)
            COMMANDS[args.command][0].run(args)
    except Terminated as stop:
        print(f"sinter-rlls: stopped by signal {stop.args[0]}", file=sys.stderr)
        return 128 + int(stop.args[0])
    except KeyboardInterrupt:
        print("sinter-rlls: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left. Python would complain again when it flushes stdout at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("SINTER_RLLS_TRACEBACK"):
            raise
        print(f"sinter-rlls: error: {_one_line(error)}", file=sys.stderr)
        return 1
    return 0


def _parser() -> _Parser:
    parser = _Parser(prog="sinter-rlls", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"sinter-rlls {sinter_rlls.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, purpose) in COMMANDS.items():
        # Sinter's own command takes the beginnings of its flags.
        module.add_arguments(
            commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=name == "collect")
        )
    return parser


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    text = " ".join(str(error).split())
    explains_itself = text and isinstance(error, ValueError | TypeError | OSError | ImportError | RuntimeError)
    return text if explains_itself else f"{type(error).__name__}: {text}"
