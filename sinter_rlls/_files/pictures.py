"""Make and save Matplotlib figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sinter_rlls._files.atomic import atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = "png", "pdf", "svg", "jpg", "jpeg", "eps"


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # Slow to import.

    return Figure(figsize=(width, height), layout="constrained")


def as_text(words: str) -> str:
    """A user's words, which Matplotlib must not take for maths, or for a label to hide."""
    text = words.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def style_of(k: int) -> dict[str, Any]:
    """No two curves look alike: there are twenty colours, and after those ever longer dashes."""
    from matplotlib import colormaps

    colour = colormaps["tab20"](2 * k % 20 + k // 10 % 2)  # The dark shades first.
    return {"color": colour, "linestyle": (0, (2 * (k // 20), 1.5)) if k >= 20 else "solid"}


def check_picture_path(path: str) -> None:
    """Fail now, before any long work, if `save_picture` would."""
    if _format_of(path) not in _FORMATS:
        raise ValueError(f"{path}: the name of a plot must end in one of {', '.join(f'.{name}' for name in _FORMATS)}")
    check_writable(path)


def save_picture(figure: "Figure", path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=_format_of(path), dpi=120)


def _format_of(path: str) -> str:
    return Path(path).suffix[1:].lower()
