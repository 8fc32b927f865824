"""`WindowDecoder`: settings that pickle."""

from dataclasses import dataclass, field
from typing import Any

import stim

from sinter_rlls._base.checks import check_integer
from sinter_rlls._compiled import CompiledDecoder
from sinter_rlls._decoders import AutoDecoder, Decoder, FileDecoder, discard_threshold
from sinter_rlls._model.dem import LIMITS
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._records import CircuitDecoder
from sinter_rlls._stream.compiled import CompiledWindows
from sinter_rlls._stream.plan import plan_of
from sinter_rlls._stream.rounds import default_buffer
from sinter_rlls._stream.timeline import Stretch, Timeline, TooLargeError

_STEP_IN_BUFFERS = 3  # So each round is decoded 4/3 times.


@dataclass(frozen=True)
class WindowDecoder(FileDecoder):
    """Decodes an experiment of any length in sliding windows, and so in constant memory.

    A window has `step + buffer` rounds. It commits the errors that begin in the first `step`, and the next window
    starts there. Rounds are found from the errors, so the detectors need only come about in order of time.

    Attributes:
        decoder: The one for each window: any other of this package.
        step: By default three times the buffer. A smaller one settles events sooner, and takes longer for a round.
        buffer: By default it follows from the width of the code. A smaller one may make more errors.

    >>> dem = stim.DetectorErrorModel('''
    ...     repeat 1000000000 {
    ...         error(0.01) D0 D1
    ...         error(0.001) D0 L0
    ...         shift_detectors 1
    ...     }
    ... ''')
    >>> stream = WindowDecoder(step=4, buffer=2).compile_decoder_for_dem(dem=dem).stream()
    >>> stream.push([0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0])
    >>> stream.settled, stream.prediction
    (8, array([1], dtype=uint8))
    """

    decoder: Decoder = field(default_factory=AutoDecoder)
    step: int | None = None
    buffer: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, Decoder):
            raise TypeError(f"decoder must be one of this package's, such as AutoDecoder(), got {self.decoder!r}")
        if discard_threshold(self.decoder):
            raise ValueError("a window has no confidence of its own; leave out min_confidence, or decode shots whole")
        for name in "step", "buffer":
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledWindows:
        """Compile each distinct window. A `repeat` block costs the same at any count."""
        timeline, discards = Timeline(dem), discard_threshold(self.decoder) is not None
        try:
            buffer = int(self.buffer or default_buffer(timeline))
            step = int(self.step or _STEP_IN_BUFFERS * buffer)
            plan = plan_of(timeline, step, buffer, self._compile_window, discards)
        except TooLargeError:
            raise ValueError(
                f"this model cannot be cut into windows of at most {LIMITS['errors']:,} errors and detectors. "
                "Either an error joins detectors that lie far apart, or step and buffer are too large; number the "
                "detectors in order of time, or lower those"
            ) from None
        return CompiledWindows(plan, timeline.num_detectors, timeline.unseen_flips, (step, buffer), discards)

    def _compile_window(self, stretch: Stretch) -> CompiledDecoder:
        return self.decoder._compile(IndependentErrors, *stretch)

    def compile_for_circuit(self, circuit: stim.Circuit, *, allow_gauge_detectors: bool = False) -> CircuitDecoder:
        """That of `decoder`, which decodes a record whole."""
        return self.decoder.compile_for_circuit(circuit, allow_gauge_detectors=allow_gauge_detectors)

    def compile_for_css_code(self, hx: Any, hz: Any, error_rate: Any) -> CompiledDecoder:
        """That of `decoder`, as a code has no rounds."""
        return self.decoder.compile_for_css_code(hx, hz, error_rate)

    def compile_for_check_matrix(self, h: Any, error_probabilities: Any, faults_matrix: Any = None) -> CompiledDecoder:
        """That of `decoder`, which decodes the matrix whole."""
        return self.decoder.compile_for_check_matrix(h, error_probabilities, faults_matrix)
