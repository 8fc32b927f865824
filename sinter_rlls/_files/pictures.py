"""Make and save Matplotlib figures."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sinter_rlls._files.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = "png", "pdf", "svg", "jpg", "jpeg", "eps"


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # Slow to import.

    return Figure(figsize=(width, height), layout="constrained")


def as_text(words: str) -> str:
    """A user's words, which Matplotlib must not take for maths, or for a label to hide."""
    return " " * words.startswith("_") + words.replace("$", r"\$")


def style_of(k: int) -> dict[str, Any]:
    """No two curves look alike: there are twenty colours, and after those ever longer dashes."""
    from matplotlib import colormaps

    colour = colormaps["tab20"](2 * k % 20 + k // 10 % 2)  # The dark shades first.
    return {"color": colour, "linestyle": (0, (2 * (k // 20), 1.5)) if k >= 20 else "solid"}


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
