"""`sinter-rlls weak_spots`."""

import argparse

from sinter_rlls._analysis.weak_spots.api import find_weak_spots
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._files.text import errors_about


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject_options(parser, seconds=60)


def run(args: argparse.Namespace) -> None:
    decoders = chosen_decoders(args)
    gap = ""
    for path, model in dict(chosen_models(args)).items():
        for name, decoder in decoders.items():
            with errors_about(path):
                spots = find_weak_spots(model, decoder, args.seconds, args.seed)
            print(f"{gap}{path}, decoded by {name}\n\n{spots}", flush=True)
            gap = "\n"
