"""List belief-propagation decoders for Stim and sinter."""

from sinter_rlls import circuits, codes
from sinter_rlls._analysis.budget import ErrorBudget, error_budget
from sinter_rlls._analysis.compare import compare_decoders
from sinter_rlls._analysis.estimate import estimate_error_rate
from sinter_rlls._analysis.evidence import RateEstimate
from sinter_rlls._analysis.ledger import Comparison
from sinter_rlls._analysis.weak_spots import WeakSpots, find_weak_spots
from sinter_rlls._compiled import CompiledDecoder, DecodeResult
from sinter_rlls._decoders import AutoDecoder, BPLSDDecoder, BPOSDDecoder, QBPDecoder, QBPGDDecoder, RLLSDecoder
from sinter_rlls._fitting.fit import fit_model
from sinter_rlls._presets import sinter_decoders
from sinter_rlls._rlls.policy import Policy
from sinter_rlls._rlls.train import train_policy
from sinter_rlls._sampler import BlockErrorSampler
from sinter_rlls._stream.decoder import WindowDecoder

__version__ = "0.4.0"

__all__ = [
    "AutoDecoder",
    "BPLSDDecoder",
    "BPOSDDecoder",
    "BlockErrorSampler",
    "Comparison",
    "CompiledDecoder",
    "DecodeResult",
    "ErrorBudget",
    "Policy",
    "QBPDecoder",
    "QBPGDDecoder",
    "RLLSDecoder",
    "RateEstimate",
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
