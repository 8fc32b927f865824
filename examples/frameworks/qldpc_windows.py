"""rlls_auto inside qLDPC's sliding windows, beside qLDPC's default decoder. Needs `pip install qldpc`."""

import time

from qldpc import decoders

import sinter_rlls

circuit = sinter_rlls.circuits.memory_circuit(
    sinter_rlls.codes.named("bb72"), p=0.02, rounds=8, noise="phenomenological"
)
shots, flips = circuit.compile_detector_sampler(seed=1).sample(300, separate_observables=True)
for name, inner in ("BP-OSD", None), ("rlls_auto", sinter_rlls.AutoDecoder()):
    windows = decoders.SlidingWindowDecoder(window_size=4, stride=2, decoder=inner)
    compiled = windows.compile_decoder_for_dem(circuit.detector_error_model())
    start = time.perf_counter()
    wrong = (compiled.decode_shots(shots) != flips).any(axis=1)
    print(f"{name}: {wrong.sum()} errors in {len(shots)} shots, {time.perf_counter() - start:.2f} s")
