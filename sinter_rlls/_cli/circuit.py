"""`sinter-rlls circuit`: write code-capacity circuits and memory experiments."""

import re
from pathlib import Path

from sinter_rlls._cli.code_options import add_code_options, code_from_options, code_name
from sinter_rlls._cli.main import Parser
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls.circuits import code_capacity_circuit, memory_circuit


def run(argv: list[str]) -> None:
    parser = Parser("circuit")
    add_code_options(parser)
    parser.add_argument("--p", type=float, nargs="+", action="extend", required=True, help="the strength of the noise")
    parser.add_argument("--rounds", type=int, help="write a memory experiment of so many rounds, not code capacity")
    parser.add_argument("--basis", choices=["Z", "X"], type=str.upper, help="of the memory (default: Z)")
    parser.add_argument("--noise", choices=["circuit", "phenomenological"], help="of the memory (default: circuit)")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--out", metavar="FILE", help="where to write one circuit (default: standard output)")
    output.add_argument("--out_dir", metavar="FOLDER", help="where to write code=NAME,p=P.stim for each p")
    args = parser.parse_args(argv)
    if len(args.p) > 1 and args.out_dir is None:
        parser.error("several values of --p make several files, so give --out_dir")
    if args.rounds is None and (args.basis or args.noise):
        parser.error("--basis and --noise describe a memory experiment, so give --rounds")

    code = code_from_options(args)
    if args.rounds is None:
        circuits = {p: code_capacity_circuit(code, p) for p in args.p}
        details, title = "", "code-capacity depolarizing noise"
    else:
        basis, noise = args.basis or "Z", args.noise or "circuit"
        circuits = {p: memory_circuit(code, p, args.rounds, basis, noise) for p in args.p}
        details, title = f",rounds={args.rounds},basis={basis},noise={noise}", f"{basis} memory, {noise} noise"
    if args.out_dir is not None:
        Path(args.out_dir).mkdir(parents=True, exist_ok=True)
    for p, circuit in circuits.items():
        path = (
            args.out if args.out_dir is None else str(Path(args.out_dir, f"code={code_name(args)},p={p}{details}.stim"))
        )
        # Stim prints only six digits of a probability.
        text = re.sub(r"(?m)^( *(?:DEPOLARIZE.|._ERROR|M|MX|MPP))\(.*\)", rf"\1({p})", str(circuit))
        with atomic_output(path) as file:
            file.write(f"# [[{code.n},{code.k}]] code, {title}\n{text}\n".encode())
