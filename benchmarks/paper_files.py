"""Rewrite the repository's `codes/` and `circuits/`: run `python -m benchmarks.paper_files` at its root."""

from pathlib import Path

from scipy.io import mmwrite

from sinter_rlls import codes
from sinter_rlls._cli.main import main
from sinter_rlls._files.atomic import atomic_write

# The values of p in the paper's Tables I to III, in per cent.
_TABLES = {"bb288": range(5, 11), "a5": range(4, 11), "bb144": range(3, 11)}


def write_paper_files(root: Path) -> None:
    (root / "codes").mkdir(exist_ok=True)
    for name, percents in _TABLES.items():
        code = codes.named(name)
        for kind, matrix in (("hx", code.hx), ("hz", code.hz)):
            with atomic_write(root / "codes" / f"{name}_{kind}.mtx") as file:
                mmwrite(file, matrix, field="pattern", comment=f" {kind} of the [[{code.n},{code.k}]] code {name}")
        main(["circuit", "--code", name, "--out_dir", str(root / "circuits"), "--p", *(str(p / 100) for p in percents)])


if __name__ == "__main__":
    write_paper_files(Path())
