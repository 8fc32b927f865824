"""Train the paper's full Q-table, save it, and decode with it."""

import sinter_rlls

code = sinter_rlls.codes.named("bb72")
sinter_rlls.train_policy(code, episodes=5000, progress=True).save("bb72.policy")  # The default is 100,000.

circuit = sinter_rlls.circuits.code_capacity_circuit(code, 0.04)
shots = circuit.compile_detector_sampler(seed=1).sample(2000)
decoder = sinter_rlls.RLLSDecoder(list_size=8, policy="bb72.policy")
result = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model()).decode_detailed(shots)
print(f"Mean sweeps: {result.iterations.mean():.2f}")
