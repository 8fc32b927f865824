"""Limits on memory and on nesting."""

import re
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import stim
from support import all_noise, compile_dem, run_python

from sinter_rlls._auto import completion
from sinter_rlls._base import memory
from sinter_rlls._base.memory import _left_by_cgroups
from sinter_rlls._cli.main import main
from sinter_rlls._model import dem, grouping
from sinter_rlls._model.mechanisms import Mechanisms


def test_the_guards_heed_ulimit():
    script = """
import psutil, pytest, resource, stim, sinter_rlls
sinter_rlls.RLLSDecoder().compile_for_check_matrix([[1]], 0.1)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**28, resource.RLIM_INFINITY))
long = stim.DetectorErrorModel("repeat 5000000 {\\nerror(0.1) D0 D1\\nshift_detectors 1\\n}")
with pytest.raises(ValueError, match="ulimit -v.*fewer rounds"):
    sinter_rlls.AutoDecoder().compile_decoder_for_dem(dem=long)
with pytest.raises(ValueError, match="ulimit -v.*smaller list"):
    sinter_rlls.RLLSDecoder(list_size=500_000).compile_for_check_matrix([[1]], 0.1)
print("refused")
"""
    assert run_python("-c", script) == "refused\n"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 900, "job/memory.current": 500, "job/step/memory.max": "max"}),
        ("0::/elsewhere", {"memory.max": 900, "memory.current": 600, "memory.stat": "anon 5\ninactive_file 100"}),
        ("3:cpu:/\n2:memory:/job", {"memory/job/memory.limit_in_bytes": 500, "memory/job/memory.usage_in_bytes": 100}),
    ],
)
def test_a_containers_limit_is_found(membership, files, tmp_path):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert [left for left, _ in _left_by_cgroups(tmp_path / "membership", tmp_path)] == [400]


def test_the_search_for_triples_takes_room_for_those_that_there_are(monkeypatch):
    text = "\n".join(
        f"error(0.1) {targets}" for k in range(0, 40, 2) for targets in (f"D{k}", f"D{k + 1}", f"D{k} D{k + 1}")
    )
    monkeypatch.setattr(grouping, "_FIRST_ROOM", 4)
    assert compile_dem("qbp", text)._model.graph.num_active == 20
    identity = scipy.sparse.eye_array(100_000, dtype=np.uint8, format="csr")
    tracemalloc.start()
    assert len(grouping.all_triples(Mechanisms(identity, identity[:, :0]))) == 0
    assert tracemalloc.get_traced_memory()[1] < 200 * 100_000
    tracemalloc.stop()


def test_repeat_blocks_may_nest_deeply(tmp_path, capsys):
    compiled = compile_dem("qbp", "repeat 1 {\n" * 1200 + "error(0.1) D0 L0\n" + "}\n" * 1200)
    assert compiled.decode([1]).tolist() == [1]
    (tmp_path / "deep.stim").write_text("REPEAT 1 {\n" * 1200 + "M(0.1) 0\nDETECTOR rec[-1]\n" + "}\n" * 1200)
    assert main(["inspect", str(tmp_path / "deep.stim")]) == 0
    assert capsys.readouterr().out.split()[:2] == ["detectors:", "1"]


@pytest.mark.parametrize(("name", "opening"), [("deep.stim", "REPEAT 1 {\n"), ("deep.dem", "repeat[}] 1 { # }\n")])
def test_nesting_that_would_crash_stim_is_refused(name, opening, tmp_path, capsys):
    (tmp_path / name).write_text(opening * 30_000 + "}\n" * 30_000)
    assert main(["inspect", str(tmp_path / name)]) == 1
    assert f"{name}: its repeat blocks are nested 30,000 deep, and the limit is 2,000" in capsys.readouterr().err


def test_a_model_is_refused_by_what_its_decoder_would_take(monkeypatch):
    monkeypatch.setattr(memory, "_left_by_ulimit", lambda: [(3 << 30, "")])
    monkeypatch.setattr(dem, "_unroll", None)
    with pytest.raises(ValueError, match=r"needs .* GiB of memory, and .* is free; decode fewer rounds"):
        compile_dem(
            "rlls_auto", "repeat 3000000 {\nerror(0.1) D0\nerror(0.1) D0 D1\nerror(0.1) D0 D2\nshift_detectors 1\n}"
        )


def test_a_huge_matrix_with_no_checks_is_refused(tmp_path, capsys):
    (tmp_path / "h.mtx").write_text("%%MatrixMarket matrix coordinate integer general\n100000 100000 0\n")
    assert main(["circuit", "--hx", str(tmp_path / "h.mtx"), "--hz", str(tmp_path / "h.mtx"), "--p", "0.1"]) == 1
    assert "100,000 of the 100,000 qubits are in no check" in capsys.readouterr().err


def test_what_a_compiled_decoder_reserves_follows_its_model():
    dem = all_noise("surface_code:rotated_memory_z", 3, 3, 0.01).detector_error_model()
    compile_dem("rlls_auto", dem)
    tracemalloc.start()
    decoders = [compile_dem("rlls_auto", dem) for _ in range(4)]
    assert tracemalloc.get_traced_memory()[0] < len(decoders) * 2e6
    tracemalloc.stop()


def test_completion_that_lacks_memory_is_an_error(monkeypatch):
    monkeypatch.setattr(completion, "_FIRST_WORDS", 2)
    monkeypatch.setattr(completion, "require_memory", lambda _, *words: memory.require_memory(1e18, *words))
    chain = "".join(f"error(0.01) D{k} D{k + 1} D{k + 2}\n" for k in range(3000)) + "error(0.01) D0 L0\nerror(0.01) D1"
    with pytest.raises(ValueError, match="completing a correction needs"):
        compile_dem("rlls_auto", chain).decode(np.arange(3002) == 3000)


LONG = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=10**11, after_clifford_depolarization=0.01)


@pytest.mark.parametrize(
    ("line", "advises_windows"),
    [
        ("compare --dem long.dem --decoders rlls_stream", False),
        ("compare --dem long.stim --decoders rlls_stream", False),
        ("estimate --dem long.dem --decoders rlls_stream", False),
        ("weak_spots --dem long.stim --decoders rlls_stream", False),
        ("collect --circuits long.stim --decoders rlls_stream --max_shots 1", False),
        ("predict --circuit long.stim --decoder rlls_stream", False),
        ("fit --dem long.dem", False),
        ("predict --dem long.stim", True),
        ("predict --dem long.dem", True),
    ],
)
def test_a_long_experiment_is_refused_with_advice_that_works(line, advises_windows, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LONG.to_file("long.stim")
    LONG.detector_error_model().to_file("long.dem")
    assert main(line.split()) == 1
    said = capsys.readouterr().err
    assert re.search("fewer rounds|lower its", said)
    assert ("rlls_stream" in said) == advises_windows
