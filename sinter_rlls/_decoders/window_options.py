"""`WindowDecoder`: settings that pickle."""

from dataclasses import dataclass, field

import stim

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.checks import check_integer
from sinter_rlls._base.memory import advising
from sinter_rlls._decoders.compiled_windows import CompiledWindows
from sinter_rlls._decoders.options import AutoDecoder, Decoder
from sinter_rlls._model.dem import LIMITS, FlatModel, Footprint
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.graph import Graph
from sinter_rlls._stream.buffers import usual_buffer
from sinter_rlls._stream.plan import Planner
from sinter_rlls._stream.timeline import Timeline, WindowTooLargeError

_STEP_IN_BUFFERS = 3  # So each round is decoded 4/3 times.


@dataclass(frozen=True)
class WindowDecoder(Decoder):
    """Decodes an experiment of any length in sliding windows, and so in constant memory.

    A window has `step + buffer` rounds. It commits the errors that begin in the first `step`, and the next window
    starts there. Rounds are found from the errors, so the detectors need only come about in order of time.

    Given matrices or a circuit's records, or called by qLDPC for corrections, it decodes whole, by its `decoder`.

    Attributes:
        decoder: The one for each window: any other of this package.
        step: By default three times the buffer. A smaller one settles events sooner, and takes longer for a round.
        buffer: By default it follows from the code's distance, and grows where a logical error runs along the order
            of the detectors. One that you give holds everywhere, and may make more errors.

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
        super().__post_init__()
        if not isinstance(self.decoder, Decoder) or isinstance(self.decoder, WindowDecoder):
            raise TypeError(
                f"decoder must be one of this package's for whole shots, such as AutoDecoder(), got {self.decoder!r}"
            )
        if self.decoder._discard_below:
            raise ValueError("a window has no confidence of its own; leave out min_confidence, or decode shots whole")
        for name in "step", "buffer":
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledWindows:
        """Compile each distinct window. A `repeat` block costs the same at any count."""
        timeline = Timeline(dem)
        try:
            buffer = int(self.buffer or usual_buffer(timeline))
            step = int(self.step or _STEP_IN_BUFFERS * buffer)
            steps = step, int(self.step or 3 * step // 2)
            plan = Planner(timeline, steps, buffer, self.buffer is None, self._compile_window).plan()
        except WindowTooLargeError:
            raise ValueError(
                f"this model cannot be cut into windows of at most {LIMITS['errors']:,} errors and detectors. "
                "An error or a logical one joins detectors that lie far apart, or step and buffer are too large; "
                "number the detectors in order of time, or lower those"
            ) from None
        return CompiledWindows(plan, timeline, (step, buffer), self._discard_below, self._threads)

    def _compile_window(self, stretch: FlatModel) -> tuple[IndependentErrors, Engine]:
        with advising("lower step and buffer"):
            compiled = self._compile(IndependentErrors, *stretch)
        assert isinstance(compiled._model, IndependentErrors)
        return compiled._model, compiled._engine

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        return self.decoder._engine(graph, priors)

    @property
    def _discard_below(self) -> float | None:
        return 0.0 if self.discard_unconverged else self.decoder._discard_below

    @property
    def _footprint(self) -> Footprint:
        return self.decoder._footprint

    @property
    def _threads(self) -> int:
        return self.decoder._threads
