"""Decode a long experiment as its rounds come. The decoder's model has a billion, and costs no more for that."""

import stim

import sinter_rlls


def memory(rounds: int) -> stim.Circuit:
    task = "surface_code:rotated_memory_z"
    return stim.Circuit.generated(task, distance=5, rounds=rounds, after_clifford_depolarization=0.001)


stream = sinter_rlls.WindowDecoder().compile_decoder_for_dem(dem=memory(10**9).detector_error_model()).stream()
device = memory(30_001).compile_detector_sampler(seed=1).sample(1)[0]  # Stands for the machine.
for number in range(1, 30_001):
    stream.push(device[24 * (number - 1) : 24 * number])
    if number % 10_000 == 0:
        print(f"Round {number}: {24 * number - stream.settled} events wait, and the flip so far is {stream.prediction}")
