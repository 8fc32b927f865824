"""`sinter-rlls circuit`: write code-capacity circuits."""

import re
from pathlib import Path

from sinter_rlls._cli.code_options import add_code_options, code_from_options, code_name
from sinter_rlls._cli.main import Parser
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls.circuits import code_capacity_circuit


def run(argv: list[str]) -> None:
    parser = Parser("circuit")
    add_code_options(parser)
    parser.add_argument("--p", type=float, nargs="+", action="extend", required=True, help="depolarizing probability")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--out", metavar="FILE", help="where to write one circuit (default: standard output)")
    output.add_argument("--out_dir", metavar="FOLDER", help="where to write code=NAME,p=P.stim for each p")
    args = parser.parse_args(argv)
    if len(args.p) > 1 and args.out_dir is None:
        parser.error("several values of --p make several files, so give --out_dir")

    code = code_from_options(args)
    circuits = {p: code_capacity_circuit(code, p) for p in args.p}
    if args.out_dir is not None:
        Path(args.out_dir).mkdir(parents=True, exist_ok=True)
    for p, circuit in circuits.items():
        path = args.out if args.out_dir is None else str(Path(args.out_dir, f"code={code_name(args)},p={p}.stim"))
        # Stim prints only six digits of a probability.
        text = re.sub(r"DEPOLARIZE1\(.*\)", f"DEPOLARIZE1({p})", str(circuit))
        with atomic_output(path) as file:
            file.write(f"# [[{code.n},{code.k}]] code, code-capacity depolarizing noise\n{text}\n".encode())
