"""Mean iterations with the default policy, against all 96 entries of the paper's tables.

An entry agrees if it is within 6% plus three standard errors. Takes about three minutes.
"""

import argparse

import numpy as np
from harness import Shots, print_table
from published import ITERATIONS, RATES
from tasks import depolarizing

import sinter_rlls


def rows(count: int, seed: int):
    presets = sinter_rlls.sinter_decoders()
    for code, table in ITERATIONS.items():
        samples = [Shots(depolarizing(code, p), count, seed) for p in RATES[code]]
        for name, published in table.items():
            means, errors = np.transpose([mean_iterations(presets[name], shots) for shots in samples])
            misses = abs(means - published) > 0.06 * np.array(published) + 3 * errors
            missed = [f"p = {RATES[code][i]}: {means[i]:.2f} ± {errors[i]:.2f}" for i in np.flatnonzero(misses)]
            ratios = means / published
            agree = f"{(~misses).sum()} of {len(misses)}"
            yield code, f"`{name}`", agree, f"{ratios.min():.2f} to {ratios.max():.2f}", "; ".join(missed)


def mean_iterations(decoder, shots: Shots) -> tuple[float, float]:
    iterations = decoder.compile_decoder_for_dem(dem=shots.dem).decode_detailed(shots.unpacked()).iterations
    return iterations.mean(), iterations.std() / np.sqrt(len(shots))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    print_table(["Code", "Decoder", "Entries that agree", "Ours / published", "Misses"], rows(args.shots, args.seed))
