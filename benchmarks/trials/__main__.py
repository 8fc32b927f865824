"""Decode unlike models with `rlls_auto`, and compare it with other versions of itself on the same shots.

`own` is the share of the errors in which the sampled error was lighter than the answer by 3 nats. `alone` counts the
shots on which just this version is wrong, and then those on which just the working tree is. The exit status is 1 if the
working tree makes more errors than the commit of --against, on one model or in all, beyond chance.

The trials named floor-* decode sets of cancelling faults, and count the wrong answers that are 10 nats too heavy.

The trials named rare-* estimate a rate at low noise, and look for the fewest faults that fail. There the tree is worse
if its interval lies wholly above the commit's.
"""

import argparse
import contextlib
import fnmatch
import functools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import stim

from benchmarks.harness import one_core
from benchmarks.report.numbers import count, duration
from benchmarks.trials.contest import Outcome, contest, together
from benchmarks.trials.floors import FLOORS, Floor
from benchmarks.trials.models import TRIALS, Trial
from benchmarks.trials.rare import RARE_TRIALS, SECONDS, rare_outcome
from benchmarks.trials.versions import Version, export_commit, export_with_constant
from sinter_rlls import Comparison

_BEYOND_CHANCE = 0.002  # So that equal versions pass all the trials together about 19 times in 20.


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trials", description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", help="compare with this commit")
    parser.add_argument("--vary", metavar="NAME=A,B", help="compare with these values of a constant, or of `effort`")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="NAME", help="these trials; * matches any text")
    parser.add_argument("--circuits", nargs="*", type=Path, default=[], help="Stim circuits, to take their place")
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of shots; a circuit has 20,000")
    parser.add_argument("--rare", action="store_true", help="treat the circuits like the trials named rare-*")
    parser.add_argument("--faults", type=int, help="treat them like floor-*, with sets of so many faults")
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args(arguments)
    if missing := [path for path in args.circuits if not path.is_file()]:
        parser.error(f"there is no file {missing[0]}")
    if args.faults is not None and (args.faults < 1 or args.rare):
        parser.error("--faults must be 1 or more, and does not go with --rare")
    trials = [_trial_of(path, args) for path in args.circuits]
    known = [*TRIALS, *FLOORS, *RARE_TRIALS]
    trials = trials or [trial for trial in known if any(fnmatch.fnmatch(trial.name, name) for name in args.only)]
    if not trials:
        parser.error(f"--only matches no trial; choose from {', '.join(trial.name for trial in known)}")

    with one_core(), tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        try:
            versions = [stack.enter_context(contextlib.closing(version)) for version in _versions(args, Path(folder))]
        except ValueError as error:
            parser.error(str(error))
        is_worse = _sample(versions, [trial for trial in trials if trial.shots], args)
        is_worse |= _estimate(versions, [trial for trial in trials if not trial.shots], args)
    return int(is_worse)


def _trial_of(path: Path, args: argparse.Namespace) -> Trial:
    build = functools.partial(stim.Circuit.from_file, path)
    if args.faults:
        return Floor(path.stem, "", 30_000, build, args.faults)
    return Trial(path.stem, "", 0 if args.rare else 20_000, build)


def _sample(versions: list[Version], trials: list[Trial], args: argparse.Namespace) -> bool:
    """Returns whether the tree is worse than the commit, as does `_estimate`."""
    if not trials:
        return False
    _print_row("trial", "version", "shots", "errors", "own", "time", "alone", "p", "time / tree's")
    results = []
    for trial in trials:
        results.append(contest(versions, trial, max(1, round(trial.shots * args.scale)), args.seed))
        _print_outcome(trial.name, results[-1])
    results.append(together(results))
    _print_outcome("all", results[-1])
    return args.against is not None and any(_verdict(own.comparison, args.against) == "better" for own in results)


def _estimate(versions: list[Version], trials: list[Trial], args: argparse.Namespace) -> bool:
    if trials:
        _print_row("trial", "version", "rate", "interval", "own", "faults")
    is_worse = False
    for trial in trials:
        outcomes = [rare_outcome(version, trial.dem, SECONDS * args.scale, args.seed) for version in versions]
        for version, (found, own, smallest) in zip(versions, outcomes, strict=True):
            cells = f"{found.rate:.2g}", f"{found.low:.2g} to {found.high:.2g}", f"{own:.0%}", str(smallest)
            _print_row(trial.name * (version is versions[0]), version.name, *cells)
        is_worse |= args.against is not None and outcomes[0].estimate.low > outcomes[1].estimate.high
    return is_worse


def _versions(args: argparse.Namespace, folder: Path) -> Iterator[Version]:
    yield Version("tree", effort=args.effort)
    if args.against:
        yield Version(args.against, export_commit(args.against, folder / "commit"), args.effort)
    name, _, values = (args.vary or "").partition("=")
    for k, value in enumerate(values.split(",") if args.vary else []):
        if name == "effort":
            yield Version(f"{name}={value}", effort=float(value))
        else:
            yield Version(f"{name}={value}", export_with_constant(name, value, folder / str(k)), args.effort)


def _verdict(result: Comparison, version: str) -> str:
    """On that version, beside the tree."""
    if result.p_value(version, "tree") >= _BEYOND_CHANCE:
        return ""
    return "worse" if result.alone[version, "tree"] > result.alone["tree", version] else "better"


def _print_outcome(trial: str, outcome: Outcome) -> None:
    result = outcome.comparison
    for name, shots in result.shots.items():
        errors, seconds = result.errors[name], result.seconds[name]
        own = f"{outcome.own[name] / max(1, errors):.0%}"
        cells = [count({"shots": shots, "errors": errors}), own, duration(seconds / shots)]
        if name == "tree":
            _print_row(trial, name, f"{shots:,}", *cells)
            continue
        test = f"{result.alone[name, 'tree']} : {result.alone['tree', name]}", f"{result.p_value(name, 'tree'):.2g}"
        _print_row("", name, "", *cells, *test, f"{seconds / result.seconds['tree']:.2f}", _verdict(result, name))


def _print_row(name: str, version: str, *cells: str) -> None:
    figures = (cell.rjust(width) for cell, width in zip(cells, (9, 23, 4, 8, 13, 8, 13, 6), strict=False))
    print(f"{name:19} {version:18}", *figures, flush=True)


if __name__ == "__main__":
    sys.exit(main())
