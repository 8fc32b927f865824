"""Choose the subcommand, and turn its failures into one line and an exit status."""

import argparse
import importlib
import os
import sys
from typing import NoReturn

import sinter_rlls
from sinter_rlls._cluster.watchdog import Terminated

# Each is a module here with `run(argv)`.
COMMANDS = {
    "collect": "sample and decode circuits: sinter's collect, with our presets registered",
    "estimate": "estimate error rates that are too small to sample",
    "budget": "show how much each kind of noise adds to the logical error rate",
    "compare": "decode the same shots with several decoders, and test their differences",
    "circuit": "write a code-capacity circuit or a memory experiment for a CSS code",
    "schedule": "search for a short order of a CSS code's CNOTs that keeps its distance",
    "train": "learn the full Q-table for a code",
    "predict": "predict observable flips from a file of detection events",
    "count_mistakes": "count the shots whose prediction is wrong",
    "fit": "fit the probabilities of a model to a file of detection events",
    "weak_spots": "find the fewest faults that go undetected, and the fewest that a decoder gets wrong",
    "inspect": "show what the compiler makes of a circuit or detector error model",
}


class Parser(argparse.ArgumentParser):
    """The argument parser of a subcommand. It reports a mistake in one line."""

    def __init__(self, command: str) -> None:
        super().__init__(prog=f"sinter-rlls {command}", description=COMMANDS[command], allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see `{self.prog} --help`)")


def main(argv: list[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        _dispatch(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("sinter-rlls: interrupted", file=sys.stderr)
        return 130
    except Terminated as stop:
        print(f"sinter-rlls: stopped by signal {stop.args[0]}", file=sys.stderr)
        return 128 + int(stop.args[0])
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


def _dispatch(argv: list[str]) -> None:
    command = argv[0] if argv else None
    if command in ("-h", "--help", "help"):
        print("usage: sinter-rlls COMMAND [--help | options]\n")
        print("\n".join(f"  {name:16}{purpose}" for name, purpose in COMMANDS.items()))
    elif command == "--version":
        print(f"sinter-rlls {sinter_rlls.__version__}")
    elif command in COMMANDS:
        importlib.import_module(f"sinter_rlls._cli.{command}").run(argv[1:])
    else:
        problem = "no command given" if command is None else f"unknown command {command!r}"
        raise ValueError(f"{problem}; choose one of {', '.join(COMMANDS)}")


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    text = " ".join(str(error).split())
    explains_itself = text and isinstance(error, ValueError | TypeError | OSError | ImportError | RuntimeError)
    return text if explains_itself else f"{type(error).__name__}: {text}"
