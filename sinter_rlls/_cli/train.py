"""`sinter-rlls train`."""

import sys

from sinter_rlls._cli.code_options import add_code_options, code_from_options
from sinter_rlls._cli.decoder_options import add_gauge_option
from sinter_rlls._cli.main import Parser
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._files.stim_files import read_model
from sinter_rlls._rlls.train import EPISODES, train_policy


def run(argv: list[str]) -> None:
    parser = Parser("train")
    add_code_options(parser)
    parser.add_argument("--model", metavar="FILE", help="in place of a code: a Stim circuit or detector error model")
    parser.add_argument("--out", metavar="FILE", required=True, help="where to save the policy")
    parser.add_argument("--episodes", type=int, default=EPISODES, help="errors to learn from (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same policy (default: 0)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_gauge_option(parser)
    args = parser.parse_args(argv)
    if args.model is not None and (args.code or args.hx or args.hz or args.checks):
        parser.error("give either --model or a code, not both")
    source = code_from_options(args) if args.model is None else read_model(args.model, args.allow_gauge_detectors)
    with atomic_write(args.out) as file:  # A path that cannot be written fails now, not after the training.
        train_policy(source, episodes=args.episodes, seed=args.seed, progress=not args.quiet)._write(file)
    if not args.quiet:
        print(f"Saved the policy. Use it as RLLSDecoder(policy={args.out!r}).", file=sys.stderr)
