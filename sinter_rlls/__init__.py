"""List belief-propagation decoders for Stim and sinter."""

from sinter_rlls import circuits, codes
from sinter_rlls._analysis.budget.api import ErrorBudget, Sensitivity, error_budget
from sinter_rlls._analysis.compare.api import compare_decoders
from sinter_rlls._analysis.compare.ledger import Comparison
from sinter_rlls._analysis.estimate.api import estimate_error_rate
from sinter_rlls._analysis.estimate.evidence import RateEstimate
from sinter_rlls._analysis.weak_spots.api import WeakSpots, find_weak_spots
from sinter_rlls._decoders.compiled import CompiledDecoder, DecodeResult
from sinter_rlls._decoders.compiled_windows import CompiledWindows
from sinter_rlls._decoders.error_decoder import ErrorDecoder
from sinter_rlls._decoders.options import (
    AutoDecoder,
    BPLSDDecoder,
    BPOSDDecoder,
    Decoder,
    QBPDecoder,
    QBPGDDecoder,
    RLLSDecoder,
)
from sinter_rlls._decoders.presets import sinter_decoders
from sinter_rlls._decoders.records import CircuitDecoder
from sinter_rlls._decoders.sampler import BlockErrorSampler, ConfidenceSampler
from sinter_rlls._decoders.window_options import WindowDecoder
from sinter_rlls._fitting.fit import fit_model
from sinter_rlls._rlls.policy import Policy
from sinter_rlls._stream.stream import Stream
from sinter_rlls._training.train import train_policy

__version__ = "0.5.0"

__all__ = [
    "AutoDecoder",
    "BPLSDDecoder",
    "BPOSDDecoder",
    "BlockErrorSampler",
    "CircuitDecoder",
    "Comparison",
    "CompiledDecoder",
    "CompiledWindows",
    "ConfidenceSampler",
    "DecodeResult",
    "Decoder",
    "ErrorBudget",
    "ErrorDecoder",
    "Policy",
    "QBPDecoder",
    "QBPGDDecoder",
    "RLLSDecoder",
    "RateEstimate",
    "Sensitivity",
    "Stream",
    "WeakSpots",
    "WindowDecoder",
    "circuits",
    "codes",
    "compare_decoders",
    "error_budget",
    "estimate_error_rate",
    "find_weak_spots",
    "fit_model",
    "sinter_decoders",
    "train_policy",
]
