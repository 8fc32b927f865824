"""The options that choose a code, shared by `circuit`, `schedule` and `train`."""

import argparse
import hashlib
import json
import re
from pathlib import Path

from sinter_rlls import codes
from sinter_rlls._cli.paths import InputPath
from sinter_rlls._files.code_files import read_css_code, read_whole_code


def add_code_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the code", "Give --code, or --hx and --hz, or --checks.")
    group.add_argument("--code", metavar="NAME", help=f"one of {', '.join(codes.NAMES)}")
    group.add_argument(
        "--hx",
        type=InputPath,
        metavar="FILE",
        help="the X checks: alist, Matrix Market, npz, npy, mat, JSON, text or CSV",
    )
    group.add_argument("--hz", type=InputPath, metavar="FILE", help="the Z checks, likewise")
    group.add_argument(
        "--checks",
        type=InputPath,
        metavar="FILE",
        help="all the checks: Pauli strings, lists under Hx and Hz, JSON, or a quaternary alist",
    )


def code_from_options(args: argparse.Namespace) -> codes.CSSCode:
    given = [f"--{option}" for option in ("code", "hx", "hz", "checks") if getattr(args, option) is not None]
    match given:
        case ["--code"]:
            return codes.named(args.code)
        case ["--hx", "--hz"]:
            return read_css_code(args.hx, args.hz)
        case ["--checks"]:
            return read_whole_code(args.checks)
    raise ValueError(
        f"choose the code with --code NAME, or --hx FILE --hz FILE, or --checks FILE; got {' '.join(given) or 'none'}"
    )


def code_name(args: argparse.Namespace, code: codes.CSSCode) -> str:
    """From its file's name. If that says nothing, as `hx.mtx` does, from its parameters and a hash of its checks."""
    if args.code is not None:
        return str(args.code).lower()
    name = name_in_metadata(re.sub(r"(?i)[_.-]?hx$", "", Path(args.hx or args.checks).stem))
    checks = [matrix.tolil().rows.tolist() for matrix in (code.hx, code.hz)]
    return name or f"n{code.n}_k{code.k}_{hashlib.sha256(json.dumps(checks).encode()).hexdigest()[:8]}"


def name_in_metadata(stem: str) -> str:
    """In characters that sinter's `--metadata_func auto` can take from a file's name."""
    return re.sub(r"[^\w.-]+", "_", stem)
