"""The flags that name circuits and decoders for the commands that study them. They follow those of `collect`."""

import argparse
import pkgutil
from typing import Any

import sinter

from sinter_rlls._analysis.any_decoder import decoder_named
from sinter_rlls._analysis.subject import Models, models_of
from sinter_rlls._base.checks import check_integer, check_number
from sinter_rlls._cli.paths import InputPath
from sinter_rlls._cli.task_options import add_metadata_option, add_postselection_options, postselection_of
from sinter_rlls._files.stim_files import read_circuit_or_model
from sinter_rlls._files.text import errors_about


def add_subject_options(parser: argparse.ArgumentParser, seconds: int) -> None:
    add = parser.add_argument
    add("--circuits", "--circuit", "--dem", type=InputPath, nargs="+", required=True, metavar="FILE", help="Stim files")
    add("--decoders", "--decoder", nargs="+", default=["rlls_auto"], metavar="NAME", help="presets, or sinter's names")
    add_custom_decoders_option(parser)
    add_gauge_option(parser)
    add_metadata_option(parser)
    add_postselection_options(parser)
    add("--seconds", type=float, default=seconds, help=f"the limit for each file and decoder (default: {seconds})")
    add("--seed", type=int, default=0)


def add_custom_decoders_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--custom_decoders_module_function",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="functions that return more decoders by name, as in sinter",
    )


def add_gauge_option(parser: argparse.ArgumentParser) -> None:
    purpose = "as in Stim: a circuit's random detectors become errors of probability 1/2"
    parser.add_argument("--allow_gauge_detectors", action="store_true", help=purpose)


def chosen_models(args: argparse.Namespace) -> list[tuple[str, Models]]:
    """With their paths."""
    models = []
    for path in args.circuits:
        model = read_circuit_or_model(path)
        with errors_about(path):
            postselection = postselection_of(args, path, model)
            models.append((path, models_of(model, args.allow_gauge_detectors)._replace(postselection=postselection)))
    return models


def chosen_decoders(args: argparse.Namespace) -> dict[str, sinter.Decoder]:
    """By name. This also checks the limit and the seed."""
    check_number("--seconds", args.seconds, 0)
    check_integer("--seed", args.seed, 0, 2**64 - 1)
    custom = custom_decoders(args)
    return {name: decoder_named(name, custom) for name in args.decoders}


def custom_decoders(args: argparse.Namespace) -> dict[str, Any]:
    custom: dict[str, Any] = {}
    for text in args.custom_decoders_module_function:
        try:
            function = pkgutil.resolve_name(text)
        except (ValueError, AttributeError) as error:
            raise ValueError(f"--custom_decoders_module_function cannot find the function {text!r}: {error}") from error
        if not callable(function):
            raise ValueError(f"--custom_decoders_module_function takes MODULE:FUNCTION, got {text!r}")
        custom |= function()
    return custom
