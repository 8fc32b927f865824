"""Decode text as editors, shells and spreadsheets save it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO

from charset_normalizer import from_bytes

from sinter_rlls._base.memory import TooLargeError

# Only ASCII carries meaning in our formats, so one legacy code page stands for them all.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
_SAMPLE_BYTES = 4096


def text_stream(file: BinaryIO) -> TextIO:
    """Wrap a binary file as text with plain newlines, in the encoding that its first bytes show."""
    buffered = io.BufferedReader(file, _SAMPLE_BYTES)  # type: ignore[type-var]
    found = from_bytes(buffered.peek(_SAMPLE_BYTES), cp_isolation=_ENCODINGS, threshold=10).best()
    encoding = "utf-8-sig" if found is None or found.encoding == "utf_8" else found.encoding
    return io.TextIOWrapper(buffered, encoding=encoding, errors="replace")


def decode_text(data: bytes) -> str:
    """Decode a whole file, with plain spaces and without the invisible characters that pasting leaves."""
    text = text_stream(io.BytesIO(data)).read()
    if "\0" in text:
        raise ValueError("expected text, but this is a binary file; unpack it or export it as text")
    for character, plain in {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " "}.items():
        text = text.replace(character, plain)
    return text


@contextmanager
def errors_about(*paths: str | os.PathLike[str]) -> Iterator[None]:
    """Put the files' names before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{' and '.join(map(str, paths))}: {error}") from error
