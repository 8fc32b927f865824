"""rlls_auto inside QUITS's sliding windows, beside QUITS's BP-OSD. Needs `pip install quits`."""

import time

import quits

import sinter_rlls

code = quits.BbCode(6, 6, [3], [1, 2], [1, 2], [3])
circuit = code.build_circuit(error_model=quits.ErrorModel(*[0.003] * 4), num_rounds=4, basis="Z")
shots, flips = circuit.compile_detector_sampler(seed=1).sample(200, separate_observables=True)
task = shots, circuit, code.hz, code.lz, 4, 2  # Windows of four rounds, of which two are committed.


def with_bposd():
    return quits.sliding_window_bposd_circuit_mem(*task, max_iter=10, osd_order=1)


def with_rlls_auto():
    # QUITS builds a decoder for each window as `build(h, error_probabilities=...)`, and calls its `decode`.
    build, keyword = sinter_rlls.AutoDecoder().compile_for_check_matrix, "error_probabilities"
    return quits.sliding_window_circuit_mem(*task, build, build, {}, {}, keyword, keyword, "decode", "decode")


for name, decode in ("BP-OSD", with_bposd), ("rlls_auto", with_rlls_auto):
    start = time.perf_counter()
    wrong = (decode() != flips).any(axis=1)
    print(f"{name}: {wrong.sum()} errors in {len(shots)} shots, {time.perf_counter() - start:.2f} s with set-up")
