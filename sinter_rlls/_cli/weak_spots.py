"""`sinter-rlls weak_spots`."""

import importlib
from typing import Any

from sinter_rlls._analysis.subject import decoder_named
from sinter_rlls._analysis.weak_spots import find_weak_spots
from sinter_rlls._base.checks import check_integer, check_number
from sinter_rlls._cli.main import Parser
from sinter_rlls._files.stim_files import read_circuit_or_model
from sinter_rlls._files.text import errors_about


def run(argv: list[str]) -> None:
    parser = Parser("weak_spots")
    parser.add_argument(
        "--circuits", "--circuit", "--dem", nargs="+", required=True, metavar="FILE", help="Stim circuits or models"
    )
    parser.add_argument(
        "--decoders", "--decoder", nargs="+", default=["rlls_auto"], metavar="NAME", help="presets, or sinter's names"
    )
    parser.add_argument(
        "--custom_decoders_module_function",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="functions that return more decoders by name, as in sinter",
    )
    parser.add_argument("--seconds", type=float, default=60, help="the limit for each file and decoder; default 60")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    check_number("--seconds", args.seconds, 0)
    check_integer("--seed", args.seed, 0, 2**64 - 1)
    custom = _custom_decoders(args.custom_decoders_module_function)
    decoders = {name: decoder_named(name, custom) for name in args.decoders}
    models, gap = {path: read_circuit_or_model(path) for path in args.circuits}, ""
    for path, model in models.items():
        for name, decoder in decoders.items():
            with errors_about(path):
                spots = find_weak_spots(model, decoder, args.seconds, args.seed)
            print(f"{gap}{path}, decoded by {name}\n\n{spots}", flush=True)
            gap = "\n"


def _custom_decoders(functions: list[str]) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for text in functions:
        module, _, name = text.partition(":")
        if not (module and name):
            raise ValueError(f"--custom_decoders_module_function takes MODULE:FUNCTION, got {text!r}")
        function = getattr(importlib.import_module(module), name, None)
        if not callable(function):
            raise ValueError(f"the module {module!r} has no function {name!r}")
        decoders |= function()
    return decoders
