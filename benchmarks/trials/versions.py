"""Versions of the decoder to put side by side: the working tree, a commit, or the tree with one constant changed."""

import ast
import io
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

from benchmarks.results_files import ROOT

PACKAGE = "sinter_rlls"


class Version:
    """The `worker.Worker` of the package in a folder."""

    def __init__(self, name: str, folder: Path = ROOT, effort: float = 1) -> None:
        self.name, self.effort = name, effort
        self._process = subprocess.Popen(
            [sys.executable, "-c", Path(__file__).with_name("worker.py").read_text(encoding="utf-8")],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            pickle.dump((method, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (BrokenPipeError, EOFError):
            raise RuntimeError(f"the decoder of {self.name} has stopped, with the message above") from None

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def export_commit(commit: str, folder: Path) -> Path:
    done = subprocess.run(["git", "archive", commit, PACKAGE], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise ValueError(f"cannot read the commit {commit!r}: {done.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def export_with_constant(name: str, value: str, folder: Path) -> Path:
    """Copy the working tree's package, with another value for a constant of `_auto/` or for a field of its `Effort`."""
    try:
        ast.parse(value, mode="eval")
    except SyntaxError:
        raise ValueError(f"cannot read {value!r} as a value of {name}; give a number, as in {name}=3") from None
    shutil.copytree(ROOT / PACKAGE, folder / PACKAGE, ignore=shutil.ignore_patterns("__pycache__"))
    found = [(file, node) for file in (folder / PACKAGE / "_auto").rglob("*.py") for node in _values_of(name, file)]
    if len(found) != 1:
        raise ValueError(
            f"{name!r} is set in {len(found)} places of {PACKAGE}/_auto; name a constant that is set in one"
        )
    file, node = found[0]
    lines = file.read_bytes().splitlines(keepends=True)
    changed = (
        lines[node.lineno - 1][: node.col_offset] + value.encode() + lines[node.end_lineno - 1][node.end_col_offset :]
    )
    file.write_bytes(b"".join([*lines[: node.lineno - 1], changed, *lines[node.end_lineno :]]))
    return folder


def _values_of(name: str, file: Path) -> list[ast.expr]:
    module = ast.parse(file.read_bytes())
    values = [
        line.value for line in module.body if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == name
    ]
    for call in ast.walk(module):
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "Effort":
            values += [keyword.value for keyword in call.keywords if keyword.arg == name]
    return values
