"""`sinter-rlls count_mistakes`: count the shots whose predicted observable flips are wrong."""

import sys
import time
from collections.abc import Iterator
from itertools import zip_longest

from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.shot_options import ShotDecoder, add_decoder_options, add_shot_options
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shots import FORMATS, Shots


def run(argv: list[str]) -> None:
    parser = Parser("count_mistakes")
    add_shot_options(parser, in_format="01")
    add_decoder_options(parser)
    parser.add_argument("--obs_in", metavar="FILE", help="the true observable flips, unless they are appended")
    parser.add_argument("--obs_in_format", choices=FORMATS, default="01", help="(default: 01)")
    parser.add_argument("--time", action="store_true", help="report the decoding time on standard error")
    args = parser.parse_args(argv)
    if args.obs_in is None and not args.in_includes_appended_observables:
        parser.error("the true observable flips are needed: give --obs_in or --in_includes_appended_observables")
    if args.obs_in == args.input == "-":
        parser.error("--in and --obs_in cannot both be standard input")

    with atomic_output(args.out) as out:
        decoder = ShotDecoder(args)
        batches = decoder.input_shots()
        if args.obs_in is not None:
            batches = _with_observables(batches, decoder.observable_shots(args.obs_in, args.obs_in_format))
        mistakes = total = nanoseconds = 0
        for shots in batches:
            start = time.perf_counter_ns()
            predictions = decoder.decode(shots)
            nanoseconds += time.perf_counter_ns() - start
            mistakes += int((predictions != shots.observables).any(axis=1).sum())
            total += len(predictions)
        out.write(f"{mistakes} / {total}\n".encode())
    if args.time:
        print(f"Total decoding time: {nanoseconds // 1000}us", file=sys.stderr)
        print(f"Decoding time per shot: {nanoseconds / 1000 / max(1, total):g}us", file=sys.stderr)


def _with_observables(events: Iterator[Shots], flips: Iterator[Shots]) -> Iterator[Shots]:
    done = 0
    for shots, truth in zip_longest(events, flips):
        left, right = (0 if batch is None else len(batch.detectors) for batch in (shots, truth))
        done += min(left, right)
        if left != right:
            shorter, longer = ("--in", "--obs_in") if left < right else ("--obs_in", "--in")
            raise ValueError(f"{shorter} ends after {done} shots, but {longer} has more; is it cut short?")
        yield Shots(shots.detectors, truth.observables)
