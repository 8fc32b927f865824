"""Decoders by name.

Sinter identifies stored results by the name alone. So the paper's presets and the baselines never change their meaning.
Those of `AutoDecoder` and `WindowDecoder` change only with the package's version.
"""

import difflib
from collections.abc import Iterable

import sinter

from sinter_rlls._decoders.options import (
    AutoDecoder,
    BPLSDDecoder,
    BPOSDDecoder,
    Decoder,
    QBPDecoder,
    QBPGDDecoder,
    RLLSDecoder,
)
from sinter_rlls._decoders.window_options import WindowDecoder


def sinter_decoders() -> dict[str, Decoder]:
    """All presets, for sinter's `custom_decoders` or `--custom_decoders_module_function sinter_rlls:sinter_decoders`.

    >>> sinter_decoders()["rlls_L16_T10"]
    RLLSDecoder(discard_unconverged=False, list_size=16, max_iter=10, tau=0.25, policy=None, cluster_size=1)
    """
    presets: dict[str, Decoder] = {}
    for list_size in 1, 2, 4, 8, 16, 32:
        name = "rls" if list_size == 1 else f"rlls_L{list_size}"
        for suffix, max_iter in ("", 100), ("_T10", 10), ("_T1000", 1000):
            presets[name + suffix] = RLLSDecoder(list_size=list_size, max_iter=max_iter)
    return presets | {
        "rlls_L8_C8": RLLSDecoder(list_size=8, cluster_size=8),
        "rls_C8": RLLSDecoder(list_size=1, cluster_size=8),
        "rlls_auto": AutoDecoder(),
        "rlls_auto_fast": AutoDecoder(effort=0.25),
        "rlls_auto_best": AutoDecoder(effort=8),
        "rlls_stream": WindowDecoder(),
        "qbp": QBPDecoder(),
        "qbp_T1000": QBPDecoder(max_iter=1000),
        "qbpgd": QBPGDDecoder(),
        "bposd0": BPOSDDecoder(),
        "bplsd": BPLSDDecoder(),
        "bposd_circuit": BPOSDDecoder(circuit_level=True),
        "bplsd_circuit": BPLSDDecoder(circuit_level=True),
    }


def unknown_decoder(name: str, known: Iterable[str]) -> ValueError:
    """The error for a name that is none of `known`."""
    if name in sinter.BUILT_IN_SAMPLERS:
        return ValueError(
            f"{name!r} is one of sinter's samplers, which draw their own shots and decode no others; use it with "
            "`collect`, or here name a decoder such as rlls_auto"
        )
    nearest = difflib.get_close_matches(name.lower(), spellings := {own.lower(): own for own in known}, n=1)
    guess = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return ValueError(
        f"unknown decoder {name!r}.{guess} Most want rlls_auto, rlls_auto_fast, rlls_auto_best or the paper's rlls_L8; "
        "sinter_rlls.sinter_decoders() has all our presets"
    )
