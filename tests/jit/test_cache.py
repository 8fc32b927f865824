"""The kernel cache under damage, full disks and company. Each run is a process of its own."""

import os
import pty
import subprocess
import sys

import pytest
from support import run_python

SCRIPT = """
import sys, numpy as np
from sinter_rlls._model.triples import choose_disjoint as kernel
for dtype in sys.argv[1:]:
    chosen = np.zeros(2, bool)
    kernel(np.array([[0, 1, 2], [2, 3, 4]], dtype), np.arange(2), np.zeros(5, bool), chosen)
    assert chosen.tolist() == [True, False]
print(sum(kernel.stats.cache_hits.values()))
"""


def hits(folder, *dtypes, before=""):
    return int(run_python("-c", before + SCRIPT, *dtypes, NUMBA_CACHE_DIR=str(folder)))


def test_a_bad_entry_is_a_miss_and_is_replaced(tmp_path):
    dtypes = "int8", "int16", "int32", "int64", "uint8"
    assert hits(tmp_path, *dtypes) == 0
    empty, cut, flipped, swapped, whole = tmp_path.rglob("*.kernel")
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    flipped.write_bytes(flipped.read_bytes()[:2000] + b"damage" + flipped.read_bytes()[2006:])
    swapped.write_bytes(whole.read_bytes())
    assert [hits(tmp_path, *dtypes) for _ in range(2)] == [1, 5]


def test_a_failed_save_is_ignored(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert hits(tmp_path, "int32", before=limit) == 0
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_processes_that_compile_other_signatures_at_once_keep_them_all(tmp_path):
    dtypes, environment = ("int16", "int32", "int64"), os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    processes = [subprocess.Popen([sys.executable, "-c", SCRIPT, dtype], env=environment) for dtype in dtypes]
    assert [process.wait() for process in processes] == [0] * 3
    assert hits(tmp_path, *dtypes) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="reads a pseudo-terminal")
def test_a_terminal_is_told_once_of_compiling(tmp_path):
    screen, terminal = pty.openpty()
    for _ in range(2):
        command = [sys.executable, "-c", SCRIPT, "int32", "int64"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, stderr=terminal, check=True)
    os.write(terminal, b"end")
    assert os.read(screen, 1000).count(b"compiling") == 1
    os.close(screen), os.close(terminal)
