"""`sinter-rlls compare`: several decoders on the same shots."""

import argparse
import contextlib
import itertools
import re
from pathlib import Path

from sinter_rlls._analysis.compare.api import check_comparable, take_turns
from sinter_rlls._analysis.compare.chart import draw_comparisons
from sinter_rlls._analysis.compare.ledger import Comparison, Ledger
from sinter_rlls._analysis.compare.saved_shots import Pair, SavedShots
from sinter_rlls._base.checks import check_integer
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.interrupts import HeldInterrupt
from sinter_rlls._cli.paths import PicturePath, check_paths
from sinter_rlls._files.pictures import save_picture
from sinter_rlls._files.text import errors_about
from sinter_rlls._run.status_line import status_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject_options(parser, seconds=600)
    add = parser.add_argument
    add("--shots", "--max_shots", type=int, default=100_000, help="for each file (default: 100000)")
    add("--save_shots", metavar="FOLDER", help="write the shots on which just one of two decoders is wrong")
    add("--plot", type=PicturePath, metavar="FILE", help="draw errors against time, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    check_integer("--shots", args.shots, 1, 2**60)
    decoders, all_models = chosen_decoders(args), dict(chosen_models(args))
    for path, models in all_models.items():
        with errors_about(path):
            check_comparable(models, decoders)
    shot_paths, results = _shot_paths(args, list(all_models), list(decoders)), dict[str, Comparison]()
    with HeldInterrupt() as interrupt:
        for path, models in all_models.items():
            with contextlib.closing(Ledger(decoders)) as ledger, SavedShots(models.dem, shot_paths[path]) as saved:
                with interrupt.work(), errors_about(path), status_line(not args.quiet) as show:
                    for turn in take_turns(models, decoders, ledger, args.shots, args.seed, args.seconds):
                        saved.add(turn)
                        show(_progress(path, ledger.comparison))
                for pair, shot_path in shot_paths[path].items():
                    if interrupt.may_write(shot_path, has_results=ledger.comparison.alone[pair] > 0):
                        saved.write(pair)
            if results:
                print()
            noise = "" if models.dem.num_errors else "The model has no noise, so these shots are all alike.\n"
            print(f"{path}\n{noise}\n{ledger.comparison}", flush=True)
            results[path] = ledger.comparison
            if interrupt.has_come:
                break
        if args.plot and interrupt.may_write(args.plot, any(any(own.shots.values()) for own in results.values())):
            save_picture(draw_comparisons(results), args.plot)


def _progress(path: str, comparison: Comparison) -> str:
    counts = (f"{name} {comparison.errors[name]:,}/{shots:,}" for name, shots in comparison.shots.items())
    return f"{path}, errors so far: {', '.join(counts)}"


def _shot_paths(args: argparse.Namespace, paths: list[str], names: list[str]) -> dict[str, dict[Pair, Path]]:
    """For each of the paths: where the shots of each pair of decoders go."""
    shot_paths: dict[str, dict[Pair, Path]] = {path: {} for path in paths}
    if args.save_shots is None:
        return shot_paths
    taken = set()
    for path, (wrong, right) in itertools.product(paths, itertools.permutations(names, 2)):
        name = re.sub(r"[^\w.,=+-]", "_", f"{Path(path).stem},wrong={wrong},right={right}.dets")
        if name.lower() in taken:
            raise ValueError(f"--save_shots would write {name} twice; give the files and the decoders distinct names")
        taken.add(name.lower())
        shot_paths[path][wrong, right] = Path(args.save_shots, name)
    Path(args.save_shots).mkdir(parents=True, exist_ok=True)
    check_paths(args, (str(own) for by_pair in shot_paths.values() for own in by_pair.values()))
    return shot_paths
