"""An ordinary sinter script for a surface code. The two marked lines are all that changes."""

import sinter
import stim

import sinter_rlls

if __name__ == "__main__":
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.005
    )
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["rlls_auto"],  # Was ["pymatching"].
        custom_decoders=sinter_rlls.sinter_decoders(),  # New.
        max_shots=10_000,
    )
    print(f"{stats.errors} errors in {stats.shots} shots")
