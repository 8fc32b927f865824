"""Which stored results count for a decoder.

Sinter knows a decoder by its name alone. That is right for its own decoders, for the paper's presets and for the
baselines, whose names never change their meaning. But `rlls_auto` changes between releases, and a user may give other
options the same name. So the ids of those decoders' results also depend on a *description* of the decoder.
"""

import dataclasses
import hashlib
import json
from typing import Any

import sinter

import sinter_rlls
from sinter_rlls._auto.engine import REVISION
from sinter_rlls._decoders.options import AutoDecoder, Decoder, RLLSDecoder
from sinter_rlls._decoders.presets import sinter_decoders
from sinter_rlls._decoders.sampler import CountingSampler

_RELEASE = "release"  # The key of a description under which it has one.


def result_ids(plain_id: str, name: str, decoder: Any) -> list[str]:
    """The ids whose results count for this decoder. New results get the first.

    `plain_id` is the one that follows from the task and the decoder's name alone.
    """
    description, standard = _describe(decoder), {**sinter.BUILT_IN_SAMPLERS, **sinter_decoders()}.get(name)
    text = json.dumps([plain_id, description], sort_keys=True)
    own_id = hashlib.sha256(text.encode()).hexdigest()
    if f'"{_RELEASE}": ' in text:
        return [own_id]  # Results under the plain id may be of any release.
    if standard is not None:
        return [plain_id] if description == _describe(standard) else [own_id]
    if not description["options"] and not isinstance(decoder, Decoder):
        return [plain_id]  # We know no more of it than sinter does.
    return [own_id, plain_id]  # Nothing says that results under the plain id are of another decoder.


def _describe(decoder: Any) -> dict[str, Any]:
    """Its class, and its options as far as they can be told."""
    description = {"class": type(decoder).__qualname__}
    if not isinstance(decoder, Decoder | CountingSampler):
        attributes = getattr(decoder, "__dict__", {})
        return description | {"options": {key: value for key, value in attributes.items() if _is_plain(value)}}
    options: dict[str, Any] = {}
    for field in dataclasses.fields(decoder):
        value = getattr(decoder, field.name)
        if isinstance(value, Decoder):
            options[field.name] = _describe(value)
        elif field.init and field.name not in ("threads", "policy") and value != field.default:
            options[field.name] = int(value) if value == int(value) else float(value)
    if isinstance(decoder, RLLSDecoder) and decoder._loaded is not None:
        options["policy"] = decoder._loaded._digest()
    if isinstance(decoder, AutoDecoder):
        options[_RELEASE] = [sinter_rlls.__version__, REVISION]
    return description | {"options": options}


def _is_plain(value: Any) -> bool:
    """Whether it reads the same in every run, as an address or a temporary object would not."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, bool | int | float | str | None)


def check_name(name: str) -> None:
    """A decoder's name is a cell of a CSV file."""
    if name.lstrip().startswith(("=", "+", "-", "@")):
        raise ValueError(
            f"a spreadsheet would take the decoder's name {name!r} for a formula; let it begin with a letter"
        )
