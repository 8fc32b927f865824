"""From a device's analogue signals to its logical error rate. Here the device is simulated."""

import numpy as np
import stim
from scipy.special import expit, ndtr

import sinter_rlls

SHOTS, WIDTH = 20_000, 0.53  # A signal is -1 or 1, plus Gaussian noise of this width.
perfect_readout = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=5, after_clifford_depolarization=0.003
)
outcomes = perfect_readout.compile_sampler(seed=1).sample(SHOTS)
random = np.random.default_rng(1)
signals = np.where(outcomes, 1, -1) + random.normal(0, WIDTH, outcomes.shape)

# The decoder's circuit says how often a bit is wrong. A soft value replaces that figure.
wrong = ndtr(-1 / WIDTH)
circuit = stim.Circuit(str(perfect_readout).replace("MR ", f"MR({wrong}) ").replace("\nM ", f"\nM({wrong}) "))
decoder = sinter_rlls.AutoDecoder().compile_for_circuit(circuit)

chances = expit(2 * signals / WIDTH**2)  # That the outcome was 1.
some_lost = np.where(random.random(chances.shape) < 0.02, np.nan, chances)
for name, records in ("Bits", signals > 0), ("Soft values", chances), ("Soft values, 2% lost", some_lost):
    print(f"{name}: logical error rate {decoder.decode_measurements(records).mean():.4f}")
