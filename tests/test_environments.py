"""Other processors, bounds checking, the kernel cache and Ctrl-C."""

import hashlib
import signal
import threading

import numba
import numpy as np
import pytest
from support import capacity_shots, compile_dem, run_python

from sinter_rlls import AutoDecoder, QBPDecoder, RLLSDecoder
from sinter_rlls._kernels import jit


def digest():
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    results = [compile_dem(name, dem).decode_detailed(shots) for name in ("rlls_L8", "qbpgd", "rlls_auto")]
    return hashlib.sha256(b"".join(values.tobytes() for r in results for values in vars(r).values())).hexdigest()


def test_a_generic_processor_gives_the_same_bits():
    output = run_python("-c", "import test_environments as t; print(t.digest())", NUMBA_CPU_NAME="generic")
    assert output.strip() == digest()


def test_no_kernel_leaves_its_arrays():
    files = "test_properties.py", "test_faults.py", "test_auto.py::test_elimination_answers_where_no_trajectory_does"
    assert " passed" in run_python("-m", "pytest", "-q", "-p", "no:cacheprovider", *files, NUMBA_BOUNDSCHECK="1")


def test_bounds_checking_sees_vector_loads():
    script = """
import numba, numpy, pytest
from sinter_rlls._kernels.simd import bits, load8
read = numba.njit(lambda values, start: bits(load8(values, start) == 0))
assert read(numpy.zeros(9), 1) == 255
pytest.raises(IndexError, read, numpy.zeros(9), 2)
print("caught")
"""
    assert run_python("-c", script, NUMBA_BOUNDSCHECK="1") == "caught\n"


def test_an_edit_to_any_kernel_file_moves_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "callee.py").write_text("before")
    before = jit.cache_folder(tmp_path)
    assert before == jit.cache_folder(tmp_path)
    (tmp_path / "callee.py").write_text("after")
    assert jit.cache_folder(tmp_path) != before


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    script = """
import sinter_rlls
print(sinter_rlls._kernels.jit._CACHE, sinter_rlls.QBPDecoder().compile_for_check_matrix([[1]], 0.1).decode([1]))
"""
    assert run_python("-c", script, NUMBA_CACHE_DIR=str(tmp_path / "file")) == "None [1]\n"


@pytest.mark.parametrize(
    ("decoder", "count"),
    [
        (RLLSDecoder(max_iter=2**31 - 1), 1),
        (QBPDecoder(max_iter=2**31 - 1), 1),
        (AutoDecoder(effort=100), 500_000),
        (AutoDecoder(effort=100, threads=2), 500_000),
    ],
)
def test_ctrl_c_leaves_a_kernel_that_would_run_on_and_on(decoder, count):
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    compiled = compile_dem(decoder, dem)
    easy = np.zeros((1, 72), bool)
    unexplained = np.repeat(shots[:1] ^ np.eye(1, 72, dtype=np.uint8), count, axis=0)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            compiled.decode_batch(unexplained)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert compiled.decode_detailed(easy).converged.all()
