"""One name, colour and marker for each decoder, in every plot."""

import matplotlib
from harness import RESULTS

matplotlib.use("Agg")
import matplotlib.pyplot as plt

# Label, colour, marker. A variant of a decoder has a shade of its colour.
STYLES = {
    "rlls_auto": ("rlls_auto", "#d62728", "*"),
    "rlls_auto_fast": ("rlls_auto_fast", "#f4827f", "*"),
    "rlls_auto_best": ("rlls_auto_best", "#7d0f10", "*"),
    "rlls_L8": ("RL-LS, L=8, T=100", "#1f77b4", "o"),
    "rlls_L8_T1000": ("RL-LS, L=8, T=1000", "#0b2f6b", "o"),
    "rlls_L16_T10": ("RL-LS, L=16, T=10", "#6baed6", "o"),
    "rls": ("RL-S, T=100", "#2ca02c", "s"),
    "rls_T1000": ("RL-S, T=1000", "#0f4d1a", "s"),
    "rls_T10": ("RL-S, T=10", "#86c96f", "s"),
    "qbp": ("QBP, T=100", "#999999", "v"),
    "qbp_T1000": ("QBP, T=1000", "#555555", "v"),
    "qbpgd": ("QBPGD", "#8c564b", "^"),
    "bposd0": ("BP-OSD-0", "#ff7f0e", "D"),
    "bposd_cs": ("BP-OSD-CS", "#a85400", "D"),
    "bplsd": ("BP-LSD", "#bcbd22", "x"),
    "relay1": ("Relay-BP-1", "#b18ad6", "P"),
    "relay5": ("Relay-BP-5", "#5e2b97", "P"),
    "tesseract_fast": ("Tesseract, beam 5", "#17becf", "h"),
    "tesseract": ("Tesseract, beam 15", "#087580", "h"),
    "tesseract_full": ("Tesseract, beam 5, full model", "#000000", "h"),
}


def style(name: str) -> dict:
    label, colour, marker = STYLES[name]
    return {"label": label, "color": colour, "marker": marker, "markersize": 11 if marker == "*" else 6}


def new_axes(title: str, x_label: str, y_label: str) -> plt.Axes:
    _, axes = plt.subplots(figsize=(8.5, 5.2), layout="constrained")
    axes.set(title=title, xlabel=x_label, ylabel=y_label, yscale="log")
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    return axes


def draw_bound(axes: plt.Axes, x: float, y: float, name: str) -> None:
    """An upper bound, for a point with no errors."""
    axes.errorbar(x, y, yerr=0.4 * y, uplims=True, color=STYLES[name][1], marker="_", markersize=10)


def save(axes: plt.Axes, name: str, folder=RESULTS) -> None:
    """Write the plot, with its legend beside it in the order of STYLES."""
    entries = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    labels = [label for label, _, _ in STYLES.values() if label in entries]
    axes.legend([entries[label] for label in labels], labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    axes.figure.savefig(folder / name, dpi=110)
    plt.close(axes.figure)
