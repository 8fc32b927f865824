"""Discard the shots of which the decoder is least sure. Under sinter, use `AutoDecoder(min_confidence=...)`."""

import sinter_rlls

circuit = sinter_rlls.circuits.code_capacity_circuit(sinter_rlls.codes.named("bb144"), 0.08)
shots, flips = circuit.compile_detector_sampler(seed=1).sample(10_000, separate_observables=True)
result = sinter_rlls.AutoDecoder().compile_decoder_for_dem(dem=circuit.detector_error_model()).decode_detailed(shots)
wrong = (result.predictions != flips).any(axis=1)
for threshold in 0, 2, 8:
    kept = result.confidence >= threshold
    print(f"Confidence {threshold} or more: {wrong[kept].sum()} errors in {kept.sum()} shots")
