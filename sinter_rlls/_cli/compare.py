"""`sinter-rlls compare`: several decoders on the same shots."""

import argparse
import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sinter_rlls._analysis.charts import draw_comparisons
from sinter_rlls._analysis.compare import Turn, check_observables, take_turns
from sinter_rlls._analysis.ledger import Comparison, Ledger
from sinter_rlls._analysis.subject import Models
from sinter_rlls._base.checks import check_integer
from sinter_rlls._cli.campaigns import STOPS
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.progress import with_progress
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._files.pictures import picture_output
from sinter_rlls._files.shots import Shots, encode_as_dets
from sinter_rlls._files.text import errors_about

_Files = dict[tuple[str, str], BinaryIO]  # By the decoder that is wrong, and the one that is right.


def run(argv: list[str]) -> None:
    args = _parse(argv)
    decoders, models = chosen_decoders(args), dict(chosen_models(args))
    results, stop = dict[str, Comparison](), None
    for path, own in models.items():
        with errors_about(path):
            check_observables(own)
    with picture_output(args.plot) as save, contextlib.ExitStack() as stack:
        files = _open_shot_files(args.save_shots, list(models), list(decoders), stack)
        for path, own in models.items():
            with contextlib.closing(Ledger(decoders)) as ledger, errors_about(path):
                try:
                    turns = take_turns(own, decoders, ledger, args.shots, args.seed, args.seconds)
                    _follow(turns, ledger, own, files[path], args.quiet)
                except STOPS as error:
                    stop = error
            noise = "" if own.dem.num_errors else "The model has no noise, so these shots are all alike.\n"
            print("\n" * bool(results) + f"{path}\n{noise}\n{ledger.comparison}", flush=True)
            results[path] = ledger.comparison
            if stop:
                break
        if args.plot:
            save(draw_comparisons(results))
    if stop:
        raise stop


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser("compare")
    add_subject_options(parser, seconds=600)
    add = parser.add_argument
    add("--shots", "--max_shots", type=int, default=100_000, help="for each file (default: 100000)")
    add("--save_shots", metavar="FOLDER", help="write the shots on which just one of two decoders is wrong")
    add("--plot", metavar="FILE", help="draw errors against time, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(argv)
    check_integer("--shots", args.shots, 1, 2**60)
    return args


def _open_shot_files(
    folder: str | None, paths: list[str], names: list[str], stack: contextlib.ExitStack
) -> dict[str, _Files]:
    """For each of the paths."""
    files, taken = {path: _Files() for path in paths}, set()
    if folder is None:
        return files
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, (wrong, right) in itertools.product(paths, itertools.permutations(names, 2)):
        name = re.sub(r"[^\w.,=+-]", "_", f"{Path(path).stem},wrong={wrong},right={right}.dets")
        if name.lower() in taken:
            raise ValueError(f"--save_shots would write {name} twice; give the files and the decoders distinct names")
        taken.add(name.lower())
        files[path][wrong, right] = stack.enter_context(atomic_write(Path(folder, name)))
    return files


def _follow(turns: Iterator[Turn], ledger: Ledger, models: Models, files: _Files, is_quiet: bool) -> None:
    sizes = models.dem.num_detectors, models.dem.num_observables
    for turn in with_progress(turns, lambda _: str(ledger.comparison), is_quiet):
        for pair in files.keys() & turn.alone.keys():
            rows = turn.alone[pair]
            files[pair].write(encode_as_dets(Shots(turn.events[rows], turn.flips[rows]), *sizes))
