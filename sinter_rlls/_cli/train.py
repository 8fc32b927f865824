"""`sinter-rlls train`."""

import argparse
import sys

from sinter_rlls._cli.code_options import add_code_options, code_from_options
from sinter_rlls._cli.decoder_options import add_gauge_option
from sinter_rlls._cli.paths import InputPath, OutputPath
from sinter_rlls._files.stim_files import read_model
from sinter_rlls._training.train import EPISODES, train_policy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_code_options(parser)
    parser.add_argument(
        "--model", type=InputPath, metavar="FILE", help="in place of a code: a Stim circuit or detector error model"
    )
    parser.add_argument("--out", type=OutputPath, metavar="FILE", required=True, help="where to save the policy")
    parser.add_argument("--episodes", type=int, default=EPISODES, help="errors to learn from (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same policy (default: 0)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_gauge_option(parser)


def run(args: argparse.Namespace) -> None:
    if args.model is not None and (args.code or args.hx or args.hz or args.checks):
        raise ValueError("give either --model or a code, not both")
    source = code_from_options(args) if args.model is None else read_model(args.model, args.allow_gauge_detectors)
    train_policy(source, episodes=args.episodes, seed=args.seed, progress=not args.quiet).save(args.out)
    if not args.quiet:
        print(f"Saved the policy. Use it as RLLSDecoder(policy={args.out!r}).", file=sys.stderr)
