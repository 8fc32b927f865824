"""Relay-BP, Tesseract and BP-OSD-CS beside us: on the same shots, and then under sinter.

It needs `pip install relay-bp tesseract-decoder`.
"""

import numpy as np
import relay_bp
import scipy.sparse
import sinter
import stim
import tesseract_decoder

import sinter_rlls


class Relay(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "CompiledRelay":
        return CompiledRelay(dem)


class CompiledRelay(sinter.CompiledDecoder):
    """With the settings of Relay-BP-5 for bicycle circuits."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        errors = [line for line in dem.flattened() if line.type == "error"]
        checks, self.flips = (
            np.zeros((count, len(errors)), np.uint8) for count in (dem.num_detectors, dem.num_observables)
        )
        for column, error in enumerate(errors):
            for target in error.targets_copy():
                if not target.is_separator():
                    (checks if target.is_relative_detector_id() else self.flips)[target.val, column] ^= 1
        self.num_detectors, priors = dem.num_detectors, np.array([error.args_copy()[0] for error in errors])
        settings = {"gamma0": 0.125, "gamma_dist_interval": (-0.24, 0.66), "num_sets": 300, "stop_nconv": 5}
        self.decoder = relay_bp.RelayDecoderF32(scipy.sparse.csr_matrix(checks), error_priors=priors, **settings)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        events = np.unpackbits(bit_packed_detection_event_data, axis=1, count=self.num_detectors, bitorder="little")
        return np.packbits(self.decoder.decode_batch(events) @ self.flips.T % 2, axis=1, bitorder="little")


if __name__ == "__main__":  # Sinter's workers import this file.
    circuit = sinter_rlls.circuits.memory_circuit(sinter_rlls.codes.named("bb72"), p=0.005, rounds=1)
    decoders = {
        "rlls_auto": sinter_rlls.AutoDecoder(),
        "relay": Relay(),
        "tesseract": tesseract_decoder.make_tesseract_sinter_decoders_dict()["tesseract-short-beam"],
        "bposd_cs": sinter_rlls.BPOSDDecoder(osd_order=10, circuit_level=True),
    }
    print(sinter_rlls.compare_decoders(circuit, decoders, shots=1000, seconds=5))
    tasks = [sinter.Task(circuit=circuit, decoder=name) for name in decoders]
    for stats in sinter.collect(num_workers=1, tasks=tasks, custom_decoders=decoders, max_shots=200):
        print(f"Under sinter, {stats.decoder}: {stats.errors} errors in {stats.shots} shots")
