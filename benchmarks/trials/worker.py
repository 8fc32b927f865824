"""Decodes for the trials, in a process of its own, with whichever `sinter_rlls` is first on the path.

It needs public names alone, so that it runs any commit. Requests and replies are pickled over stdin and stdout.
"""

import contextlib
import pickle
import sys
import time

import numpy as np
import stim

import sinter_rlls


class Worker:
    def compile(self, dem: str, effort: float) -> None:
        decoder = sinter_rlls.AutoDecoder(effort=effort)
        self._compiled = decoder.compile_decoder_for_dem(dem=stim.DetectorErrorModel(dem))

    def decode(self, events: np.ndarray) -> tuple[np.ndarray, float]:
        """Bit-packed predictions, and the seconds that they took."""
        start = time.process_time()
        return self._compiled.decode_batch(events, True, True), time.process_time() - start

    def weigh(self, events: np.ndarray) -> np.ndarray:
        shots = np.unpackbits(events, axis=1, count=self._compiled.num_detectors, bitorder="little")
        with contextlib.suppress(AttributeError, TypeError):  # A first confidence would take ten seconds of sampling.
            return self._compiled._details(shots, with_confidence=False).weights
        return self._compiled.decode_detailed(shots).weights


if __name__ == "__main__":
    worker = Worker()
    while sys.stdin.buffer.peek(1):
        method, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(worker, method)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
