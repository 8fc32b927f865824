"""Errors against discards, from one run of sinter. To discard for good, use `AutoDecoder(min_confidence=...)`."""

import matplotlib.pyplot as plt
import numpy as np
import sinter

import sinter_rlls

if __name__ == "__main__":
    circuit = sinter_rlls.circuits.code_capacity_circuit(sinter_rlls.codes.named("bb144"), 0.08)
    (stats,) = sinter.collect(
        tasks=[sinter.Task(circuit=circuit, decoder="by_confidence")],
        custom_decoders={"by_confidence": sinter_rlls.ConfidenceSampler(sinter_rlls.AutoDecoder())},
        max_shots=4000,
        num_workers=1,
    )
    # What is left at each threshold: the counts at that confidence and above.
    kept, errors = (
        np.cumsum([stats.custom_counts[f"{name}_{k}"] for k in range(99, -1, -1)])[::-1] for name in ("shots", "errors")
    )
    for threshold in 0, 2, 8:
        print(f"Confidence {threshold} or more: {errors[threshold]} errors in {kept[threshold]} shots")
    plt.semilogy(1 - kept[errors > 0] / stats.shots, errors[errors > 0] / kept[errors > 0], "o-")
    plt.xlabel("Share of the shots that is discarded")
    plt.ylabel("Error rate of the kept shots")
    plt.savefig("postselect.png")
