"""Save a Matplotlib figure."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sinter_rlls._files.atomic import atomic_write

_FORMATS = "png", "pdf", "svg", "jpg", "jpeg", "eps"


@contextlib.contextmanager
def picture_output(path: str | None) -> Iterator[Callable[[Any], None]]:
    """Gives the function that saves. A bad path fails on entry, before any long work. None saves nothing."""
    if path is None:
        yield lambda figure: None
        return
    form = Path(path).suffix[1:].lower()
    if form not in _FORMATS:
        raise ValueError(f"{path}: the name of a plot must end in one of {', '.join(f'.{name}' for name in _FORMATS)}")
    with atomic_write(path) as file:
        yield lambda figure: figure.savefig(file, format=form, dpi=120)
