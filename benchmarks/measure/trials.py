"""The models of the trials, with the strongest peer that is quick enough beside `rlls_auto`."""

import contextlib
from collections.abc import Iterator

import stim

from benchmarks import peers
from benchmarks.harness import Contender, Settings, one_core, run
from benchmarks.results_files import Row
from benchmarks.trials.contest import contest
from benchmarks.trials.models import TRIALS, Trial
from benchmarks.trials.sampling import Sampler
from benchmarks.trials.versions import Version

SECONDS = 5  # For a peer.


def trials(settings: Settings) -> Iterator[Row]:
    """A slow peer takes only the first shots. `ours_there` counts our errors on those."""
    with one_core(), contextlib.closing(Version("tree")) as tree:
        for trial in TRIALS:
            dem, count = trial.dem, max(1, round(trial.shots * settings.scale))
            result, own = contest([tree], trial, count, settings.seed)
            name, peer = _peer_for(trial, dem)
            first = Sampler(dem, settings.seed).sample_in_batches(count)
            theirs = run(peer, first, SECONDS * settings.scale)
            there = tree.call("decode", first.events[: len(theirs.wrong)])[0] != first.flips[: len(theirs.wrong)]
            yield {
                "task": trial.description,
                **{"shots": count, "errors": result.errors["tree"], "own": own["tree"]},
                "seconds": result.seconds["tree"] / count,
                "peer": name,
                **{f"peer_{key}": value for key, value in theirs.row.items()},
                "ours_there": there.any(axis=1).sum(),
            }


def _peer_for(trial: Trial, dem: stim.DetectorErrorModel) -> tuple[str, Contender]:
    """Correlated PyMatching if Stim can split the errors into edges, and otherwise Tesseract on the full model."""
    if isinstance(circuit := trial.build(), stim.Circuit):
        with contextlib.suppress(ValueError):
            return "pymatching", peers.matching(circuit)
    return "tesseract_fast", peers.tesseract(beam=5, orders=1, climbing=False)(dem)
