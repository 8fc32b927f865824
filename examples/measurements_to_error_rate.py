"""From a device's measurement records to its logical error rate. Here the device is simulated."""

import stim

import sinter_rlls


def memory(gates: float, measurements: float) -> stim.Circuit:
    noise = {"after_clifford_depolarization": gates, "before_measure_flip_probability": measurements}
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=5, **noise)


rough, device = memory(0.01, 0.0001), memory(0.002, 0.03)  # What we believe, and what is so.
rough.to_file("circuit.stim")
device.compile_sampler(seed=1).sample_write(40_000, filepath="measurements.b8", format="b8")

# The same as the shell's `stim m2d ...`. A device with sweep bits also needs --sweep.
m2d = "m2d --circuit circuit.stim --in measurements.b8 --in_format b8 --out events.01 --obs_out flips.01"
stim.main(command_line_args=m2d.split())
events = stim.read_shot_data_file(path="events.01", format="01", num_detectors=rough.num_detectors)
flips = stim.read_shot_data_file(path="flips.01", format="01", num_observables=1)

# Fit to the even shots, and judge on the odd ones.
for name, dem in ("Rough", rough.detector_error_model()), ("Fitted", sinter_rlls.fit_model(rough, events[::2])):
    predictions = sinter_rlls.AutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events[1::2])
    print(f"{name} model: logical error rate {(predictions != flips[1::2]).mean():.4f}")
