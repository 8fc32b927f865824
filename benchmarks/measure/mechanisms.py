"""What each mechanism of `rlls_auto` buys: it is switched off in a copy, on the trials that it bears on."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Settings, one_core
from benchmarks.results_files import Row
from benchmarks.trials.contest import contest, together
from benchmarks.trials.floors import FLOORS
from benchmarks.trials.models import TRIALS
from benchmarks.trials.versions import Version, export_with_constant

_CIRCUITS = "bb72 colour superdense"
# For each: the constant or the field of `Effort`, the value that switches it off, and the trials.
SWITCHES = {
    "Last resort": ("_MOST_EVENTS", "0", "floor-superdense floor-s-gates floor-bicycle70 floor-capacity"),
    "Sets of two and three faults": ("_LEAST_FAULTS", "1000", "pairs-s-gates pairs-superdense"),
    "Restarts": ("most_restarts", "0", "colour bb90 quiet-superdense"),
    "Challenges and class sums": ("rival_margin", "0", "bb72 surface surface-small"),
    "Class sums": ("close", "0", "surface surface-small repetition"),
    "Legs for doubt": ("trust", "10_000", _CIRCUITS),
    "Doubt from parts that no lane has": ("_LONELY", "0", "colour bb90"),
    "Forgiving doubt in dense shots": ("_FORGIVEN", "0", "bb72 colour"),
    "End of idle legs": ("idle_legs", "100", "colour surface"),
    "Noise on the weights": ("noise", "uniform(0, 0)", _CIRCUITS),
    "OSD": ("osd_runs", "0", "capacity-70-y colour"),
    "Polishing by cycles": ("_POLISHES", "0", "capacity-70-y colour"),
    "Matching": ("_CALL_WORK", "0", "repetition repetition-25 bacon-shor"),
    "Clearance": ("_MOST_CHECKS", "0", "surface surgery quiet-surface"),
    "Recent syndromes": ("_MOST_PLACE_BITS", "1", "surface-small"),
    "Ladder": ("_MOST_TIES", "-1", "capacity hypercube"),
    "Dominant pairs as parts": ("_DOMINANT", "1e100", "capacity-70-y bb72-uneven"),
}


def mechanisms(settings: Settings) -> Iterator[Row]:
    trials = {trial.name: trial for trial in [*TRIALS, *FLOORS]}
    with one_core(), contextlib.closing(Version("tree")) as tree:
        for mechanism, (name, value, names) in SWITCHES.items():
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.closing(Version("without", export_with_constant(name, value, Path(folder)))) as without,
            ):
                counts = {own: max(1, round(trials[own].shots * settings.scale)) for own in names.split()}
                outcomes = [contest([tree, without], trials[own], counts[own], settings.seed) for own in counts]
            result = together(outcomes).comparison
            yield {
                "mechanism": mechanism,
                "trials": names,
                "errors": result.errors["tree"],
                "mended": result.alone["without", "tree"],
                "spoilt": result.alone["tree", "without"],
                "time_without": result.seconds["without"] / result.seconds["tree"],
            }
