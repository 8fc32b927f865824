"""Other processors, bounds checking, the kernel cache and Ctrl-C."""

import hashlib
import shutil
import signal
import threading

import numba
import numpy as np
import pytest
from support import capacity_shots, compile_dem, run_python, surface_shots

from sinter_rlls import AutoDecoder, QBPDecoder, RLLSDecoder
from sinter_rlls._jit.cache import cache_folder
from sinter_rlls._jit.sources import PACKAGE


def digest():
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    results = [compile_dem(name, dem).decode_detailed(shots) for name in ("rlls_L8", "qbpgd", "rlls_auto")]
    dem, shots, _ = surface_shots(5, 0.008, 60)
    results += [compile_dem(name, dem).decode_detailed(shots) for name in ("rlls_auto", "rlls_auto_best")]
    return hashlib.sha256(b"".join(values.tobytes() for r in results for values in vars(r).values())).hexdigest()


def test_a_generic_processor_gives_the_same_bits_and_no_kernel_leaves_its_arrays():
    """Both in one environment, since compiling for it takes far longer than the tests."""
    environment = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
    elimination = "auto/test_auto.py::test_elimination_answers_where_no_trajectory_does"
    files = "model/test_properties.py", "decoders/test_faults.py", "auto/test_hard_cases.py", elimination
    assert " passed" in run_python("-m", "pytest", "-q", "-p", "no:cacheprovider", *files, **environment)
    output = run_python("-c", "import conftest, jit.test_environments as t; print(t.digest())", **environment)
    assert output.strip() == digest()


def test_bounds_checking_sees_vector_loads():
    script = """
import numba, numpy, pytest
from sinter_rlls._jit.simd import bits, load8
read = numba.njit(lambda values, start: bits(load8(values, start) == 0))
assert read(numpy.zeros(9), 1) == 255
pytest.raises(IndexError, read, numpy.zeros(9), 2)
print("caught")
"""
    assert run_python("-c", script, NUMBA_BOUNDSCHECK="1") == "caught\n"


@pytest.mark.parametrize(
    ("edited", "moved"),
    [
        ("_rlls/paths.py", ["_rlls.search"]),
        ("_rlls/messages.py", ["_rlls.search", "_rlls.flooding"]),
        ("_auto/whole/lanes.py", ["_auto.whole.climb"]),
        ("_jit/simd.py", ["_rlls.search", "_rlls.flooding", "_auto.whole.climb"]),
        ("_cli/main.py", []),
    ],
)
def test_an_edit_moves_the_cache_of_the_kernels_that_it_bears_on(edited, moved, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    package = shutil.copytree(PACKAGE, tmp_path / "sinter_rlls", ignore=shutil.ignore_patterns("__pycache__"))
    modules = "_rlls.search", "_rlls.flooding", "_auto.whole.climb"
    before = {module: cache_folder(f"sinter_rlls.{module}", package) for module in modules}
    with open(package / edited, "a") as file:
        file.write("EDITED = True\n")
    assert [module for module in modules if cache_folder(f"sinter_rlls.{module}", package) != before[module]] == moved


def test_without_the_compiler_the_package_imports_and_decoding_says_why_it_cannot():
    script = """
import pytest, sinter_rlls
code = sinter_rlls.codes.named("bb72")
for name in "rlls_auto", "rlls_L8", "qbp":
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT is set"):
        sinter_rlls.sinter_decoders()[name].compile_for_css_code(code.hx, code.hz, 0.01).decode([0] * 72)
print(code.k)
"""
    assert run_python("-c", script, NUMBA_DISABLE_JIT="1") == "12\n"


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    script = """
import sinter_rlls
print(sinter_rlls._jit.cache.cache_folder("sinter_rlls._rlls.flooding"))
print(sinter_rlls.QBPDecoder().compile_for_check_matrix([[1]], 0.1).decode([1]))
"""
    assert run_python("-c", script, NUMBA_CACHE_DIR=str(tmp_path / "file")) == "None\n[1]\n"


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
