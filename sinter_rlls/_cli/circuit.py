"""`sinter-rlls circuit`: write code-capacity circuits and memory experiments."""

import argparse
import re
import sys
from pathlib import Path

import stim

from sinter_rlls._circuits.code_capacity import code_capacity_circuit
from sinter_rlls._circuits.layers import has_published_layers
from sinter_rlls._circuits.memory import NOISES, memory_circuit
from sinter_rlls._circuits.rounds import IDLE, MEASUREMENT, RESET, WAIT, scaled
from sinter_rlls._circuits.schedule import Schedule, check_schedule
from sinter_rlls._cli.code_options import add_code_options, code_from_options, code_name, name_in_metadata
from sinter_rlls._cli.paths import InputPath, OutputPath, check_paths
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.stim_files import read_circuit
from sinter_rlls._files.text import errors_about
from sinter_rlls.codes import CSSCode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_code_options(parser)
    parser.add_argument("--p", type=float, nargs="+", action="extend", required=True, help="the strength of the noise")
    parser.add_argument("--rounds", type=int, help="write a memory experiment of so many rounds, not code capacity")
    parser.add_argument("--basis", choices=["Z", "X"], type=str.upper, help="of the memory (default: Z)")
    parser.add_argument("--noise", choices=NOISES, help="of the memory (default: circuit)")
    parser.add_argument(
        "--schedule", type=InputPath, metavar="FILE", help="the order of its CNOTs, as from `sinter-rlls schedule`"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--out", type=OutputPath, default="-", metavar="FILE", help="(default: standard output)")
    output.add_argument("--out_dir", metavar="FOLDER", help="where to write code=NAME,p=P.stim for each p")


def run(args: argparse.Namespace) -> None:
    if len(args.p) > 1 and args.out_dir is None:
        raise ValueError("several values of --p make several files, so give --out_dir")
    if args.rounds is None and (args.basis or args.noise or args.schedule):
        raise ValueError("--basis, --noise and --schedule describe a memory experiment, so give --rounds")
    if args.schedule and args.noise == "phenomenological":
        raise ValueError("--noise phenomenological has no CNOTs to order; drop it, or drop --schedule")

    code = code_from_options(args)
    if args.rounds is None:
        circuits = {p: code_capacity_circuit(code, p) for p in args.p}
        details, title = "", "code-capacity depolarizing noise"
    else:
        basis, noise = args.basis or "Z", args.noise or "circuit"
        schedule = _schedule(args.schedule, code)
        circuits = {p: memory_circuit(code, p, args.rounds, basis, noise, schedule) for p in args.p}
        details, title = f",rounds={args.rounds},basis={basis},noise={noise}", f"{basis} memory, {noise} noise"
        details += f",schedule={name_in_metadata(Path(args.schedule).stem)}" if args.schedule else ""
    texts = {p: f"# [[{code.n},{code.k}]] code, {title}\n{_with_all_digits(own, p)}\n" for p, own in circuits.items()}
    paths = dict.fromkeys(texts, args.out)
    if args.out_dir is not None:
        paths = {p: str(Path(args.out_dir, f"code={code_name(args, code)},p={p}{details}.stim")) for p in texts}
        Path(args.out_dir).mkdir(parents=True, exist_ok=True)
        check_paths(args, paths.values())
        for p, path in paths.items():
            _refuse_to_replace_another(path, texts[p])
    for p, path in paths.items():
        with atomic_output(path) as file:
            file.write(texts[p].encode())
    if args.rounds and not (args.schedule or args.noise == "phenomenological" or has_published_layers(code)):
        print(
            "sinter-rlls: the CNOTs follow an edge colouring; `sinter-rlls schedule` may do far better", file=sys.stderr
        )


def _refuse_to_replace_another(path: str, text: str) -> None:
    """The user did not choose this name. Two codes or two schedules whose files are called alike would share it."""
    if Path(path).is_file() and read_circuit(path) != stim.Circuit(text):
        raise ValueError(
            f"{path} exists, and is the circuit of another code or schedule; give their files distinct names, "
            "or remove it"
        )


def _schedule(path: str | None, code: CSSCode) -> Schedule | None:
    if path is None:
        return None
    schedule = Schedule.load(path)
    with errors_about(path):
        check_schedule(schedule, code)
    return schedule


def _with_all_digits(circuit: stim.Circuit, p: float) -> str:
    """Stim prints only six digits of a probability."""
    strengths = [p, *(scaled(factor, p) for factor in (RESET, MEASUREMENT, IDLE, WAIT))]

    def exact(noise: re.Match[str]) -> str:
        return f"{noise[1]}({min(strengths, key=lambda strength: abs(strength - float(noise[2])))})"

    return re.sub(r"(?m)^( *(?:DEPOLARIZE.|._ERROR|M|MX|MPP))\((.*)\)", exact, str(circuit))
