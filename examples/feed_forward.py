"""Act on a logical outcome while the machine runs on: one patch is read out long before the other."""

import numpy as np
import stim

import sinter_rlls

EARLY, LATE, CHECKS = 40, 400, 8  # The rounds of two repetition codes, and the checks of each.


def one_round(observables: list[int]) -> stim.DetectorErrorModel:
    """Each patch has a flip of each bit, and a wrong outcome of each check."""
    width, lines = CHECKS * 2, []
    for patch in observables:
        checks = [f"D{CHECKS * patch + k}" for k in range(CHECKS)]
        lines += [f"error(0.02) {a} {b}" for a, b in zip([f"L{patch}", *checks], [*checks, ""], strict=True)]
        lines += [f"error(0.02) D{k} D{k + width}" for k in range(CHECKS * patch, CHECKS * (patch + 1))]
    return stim.DetectorErrorModel("\n".join([*lines, f"shift_detectors {width}"]))


dem = one_round([0, 1]) * EARLY + one_round([1]) * (LATE - EARLY)
compiled = sinter_rlls.WindowDecoder().compile_decoder_for_dem(dem=dem)
(events,), (flips,), _ = dem.compile_sampler(seed=1).sample(1)  # Stands for the machine.

stream, has_acted = compiled.stream(), False
for number, own in enumerate(np.split(events, LATE + 1), start=1):
    stream.push(own)
    if stream.is_final[0] and not has_acted:
        action, has_acted = "apply the correction" if stream.prediction[0] else "no correction is needed", True
        print(f"{number - EARLY} rounds after the readout, with a buffer of {compiled.buffer}: {action}")
print(f"Predicted {stream.finish()}, and the true flips were {flips.astype(int)}")
