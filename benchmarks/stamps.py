"""Which results are stale: `results/stamps.json` has, for each CSV file, a hash of the code that it measured."""

import ast
import functools
import hashlib
import json
from pathlib import Path

from benchmarks.results_files import RESULTS, ROOT

_DECODING = ["_jit", "_model", "_decoders"]
_AUTO, _PAPER = ["_auto", *_DECODING], ["_rlls", "_ldpc", *_DECODING]
# The folders and files of the package that each benchmark measures. For any other, that is `rlls_auto`.
_MEASURED = {
    **dict.fromkeys(["paper", "readings", "ablation", "iterations", "clusters"], _PAPER),
    **dict.fromkeys(["field", "capacity", "start_up"], (*_AUTO, "_rlls")),
    **dict.fromkeys(["estimates", "coverage", "budget", "low_noise", "weak_spots"], (*_AUTO, "_analysis")),
    **dict.fromkeys(["buffers", "streams"], (*_AUTO, "_stream")),
    **dict.fromkeys(["hardware", "device"], (*_AUTO, "_fitting")),
    "below_sampling": [*_AUTO, "_analysis", "_stream"],
    "schedules": ["_circuits"],
    "dask_workers": ["_run", "cluster.py"],
}


def stamp_of(benchmark: str, package: Path = ROOT / "sinter_rlls") -> str:
    """Comments, docstrings and layout do not count."""
    places = [package / name for name in _MEASURED.get(benchmark, _AUTO)]
    files = {file for place in places for file in (place.rglob("*.py") if place.is_dir() else [place])}
    names = sorted(file.relative_to(package).as_posix() for file in files)
    code = [(name, _bare_code((package / name).read_bytes())) for name in names]
    return hashlib.sha256(repr(code).encode()).hexdigest()[:16]


@functools.cache
def _bare_code(source: bytes) -> list[tuple]:
    """The nodes of the syntax tree. `ast.dump` would differ between versions of Python."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return [
        (type(node).__name__, len(list(ast.iter_child_nodes(node))), *_plain_fields(node)) for node in ast.walk(tree)
    ]


def _plain_fields(node: ast.AST) -> list[object]:
    return [value for _, value in ast.iter_fields(node) if isinstance(value, str | bytes | int | float)]


def read_stamps(folder: Path = RESULTS) -> dict[str, str]:
    path = folder / "stamps.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write_stamp(benchmark: str, stamp: str, folder: Path = RESULTS) -> None:
    text = json.dumps(read_stamps(folder) | {benchmark: stamp}, indent=0, sort_keys=True)
    (folder / "stamps.json").write_text(text + "\n", encoding="utf-8")


def stale_results(folder: Path = RESULTS, package: Path = ROOT / "sinter_rlls") -> list[str]:
    stamps = read_stamps(folder)
    names = sorted(path.stem for path in folder.glob("*.csv"))
    return [name for name in names if stamps.get(name) != stamp_of(name, package)]
