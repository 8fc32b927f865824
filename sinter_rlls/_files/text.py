"""Decode text as editors, shells and spreadsheets save it."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def text_stream(file: BinaryIO) -> TextIO:
    """Wrap a binary file as text with plain newlines, in the encoding that its first bytes show.

    Only ASCII carries meaning in our formats, so a legacy code page needs no guess: its other bytes become U+FFFD.
    """
    buffered = io.BufferedReader(file)  # type: ignore[type-var]
    head = buffered.peek(4)[:4]
    unmarked = {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get((head[:1] == b"\0", head[1:2] == b"\0"))
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), unmarked or "utf-8-sig")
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
        raise ValueError(f"{' and '.join(map(str, paths))}: {error}") from error
