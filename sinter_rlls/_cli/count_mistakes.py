"""`sinter-rlls count_mistakes`: count the shots whose predicted observable flips are wrong."""

import sys
from collections.abc import Iterator
from itertools import zip_longest

from sinter_rlls._base.arrays import Array
from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.record_options import RecordDecoder, add_record_options
from sinter_rlls._cli.shot_options import ShotDecoder, add_decoder_options, add_shot_options
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shots import FORMATS, Shots


def run(argv: list[str]) -> None:
    parser = Parser("count_mistakes")
    add_shot_options(parser, in_format="01", takes_records=True)
    add_record_options(parser)
    add_decoder_options(parser)
    parser.add_argument("--obs_in", metavar="FILE", help="the true observable flips, unless they are appended")
    parser.add_argument("--obs_in_format", choices=FORMATS, default="01", help="(default: 01)")
    parser.add_argument("--time", action="store_true", help="report the decoding time on standard error")
    args = parser.parse_args(argv)
    if args.obs_in is None and args.circuit is None and not args.in_includes_appended_observables:
        parser.error("the true observable flips are needed: give --obs_in or --in_includes_appended_observables")
    if args.obs_in == args.input == "-":
        parser.error("--in and --obs_in cannot both be standard input")

    with atomic_output(args.out) as out:
        decoder = ShotDecoder(args) if args.circuit is None else RecordDecoder(args)
        pairs = decoder.answers()
        flips = None if args.obs_in is None else decoder.observable_shots(args.obs_in, args.obs_in_format)
        mistakes = total = 0
        for answers, truth in pairs if flips is None else _with_observables(pairs, flips):
            mistakes += int((answers != truth).any(axis=1).sum())
            total += len(answers)
        out.write(f"{mistakes} / {total}\n".encode())
    if args.time:
        print(f"Total decoding time: {1e6 * decoder.seconds:.0f}us", file=sys.stderr)
        print(f"Decoding time per shot: {1e6 * decoder.seconds / max(1, total):g}us", file=sys.stderr)


def _with_observables(pairs: Iterator[tuple[Array, Array]], flips: Iterator[Shots]) -> Iterator[tuple[Array, Array]]:
    done = 0
    for pair, truth in zip_longest(pairs, flips):
        left, right = (0 if batch is None else len(batch[0]) for batch in (pair, truth))
        done += min(left, right)
        if left != right:
            shorter, longer = ("--in", "--obs_in") if left < right else ("--obs_in", "--in")
            raise ValueError(f"{shorter} ends after {done} shots, but {longer} has more; is it cut short?")
        yield pair[0], truth.observables
