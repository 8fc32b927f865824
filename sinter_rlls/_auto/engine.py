"""The engine of `AutoDecoder`."""

import numpy as np

from sinter_rlls._auto import rounds
from sinter_rlls._auto.elimination import LEVELS, Eliminator
from sinter_rlls._auto.ladder import ladder_for
from sinter_rlls._auto.lanes import CERTAIN, LANES, UNIT, Lanes, TiedGraph, Weights
from sinter_rlls._auto.parts import split
from sinter_rlls._auto.tally import CLASSES, IMPOSSIBLE, Tally
from sinter_rlls._base.arrays import Array, aligned, round_up, starts_of
from sinter_rlls._model.batch import Batch, flips_of
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph

_ORDERS = 8
_HEAVIEST = 50  # Messages treat a rarer mechanism as this rare. Solutions are ranked by the true weights.
_BLOCK_SHOTS = 2048  # Enough that the few hard shots of a block still fill the lanes.
_SCRATCH_BYTES = 1 << 25  # For the tally, and as much again for elimination.


class AutoEngine:
    def __init__(self, graph: Graph, priors: Array, *, effort: float, seed: int) -> None:
        parts = split(graph)
        mechanisms = graph.symbols[parts.parts]
        self._detectors = mechanisms.detectors
        by_check = self._detectors.T.tocsr()
        random = np.random.PCG64(seed)

        # A family that flips no observable helps through the ties, but nobody waits for it to converge.
        is_watched = parts.is_observed | (not parts.is_observed.any())

        owner = parts.ends.ravel()
        entries = np.argsort(owner, kind="stable")
        shuffles = [np.arange(graph.num_checks), *random.random_raw((_ORDERS - 1, graph.num_checks))]
        arrays = {
            "part_start": starts_of(np.bincount(parts.part_family, minlength=len(is_watched))),
            "check_start": starts_of(np.bincount(parts.check_family)),
            "orders": np.array([np.lexsort((shuffle, parts.check_family)) for shuffle in shuffles]),
            "watched": np.flatnonzero(is_watched[parts.check_family]),
            "unwatched": np.flatnonzero(~is_watched[parts.check_family]),
            "edge_start": by_check.indptr,
            "edge_part": by_check.indices,
            "tie_start": starts_of(np.bincount(owner, minlength=len(parts.parts))),
            "tie_partner": owner[entries ^ 1],
            "tie_mirror": np.argsort(entries)[entries ^ 1],
        }
        self._graph = TiedGraph(**{name: array.astype(np.uint32) for name, array in arrays.items()})
        self._translation = rounds.Translation(
            part_symbol=parts.parts.astype(np.int64),
            tie_symbol=parts.pairs[entries // 2].astype(np.int64),
            label=(mechanisms.hashes ^ mechanisms.detector_hashes)[:, 0].astype(np.int64),
            is_watched=is_watched[parts.part_family],
            flips=flips_of(mechanisms.observables),
        )
        self._ladder = ladder_for(effort, random)
        self._weights = self._weights_of(priors)
        self._pool = Pool(self._new_decoder)

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pool.borrow() as decoder:
            rounds.decode_batch(decoder, self._weights if priors is None else self._weights_of(priors), batch)

    def _weights_of(self, priors: Array) -> Weights:
        """The log-odds against each symbol, and the mean and deviation of their sum over an error's symbols."""
        with np.errstate(divide="ignore"):
            weights = (np.log(priors[:, :, :1]) - np.log(priors)).reshape(len(priors), -1).clip(0, IMPOSSIBLE)
        units = np.where(weights < IMPOSSIBLE, np.rint(UNIT * weights.clip(0, _HEAVIEST)), CERTAIN).astype(np.int16)
        weighted = priors * weights.reshape(priors.shape)
        means = weighted.sum(axis=2)
        variance = (weighted.reshape(weights.shape) * weights).sum(axis=1) - (means**2).sum(axis=1)
        part, tie = self._translation.part_symbol, self._translation.tie_symbol
        return Weights(
            part=weights.take(part, axis=1),
            tie=weights.take(tie, axis=1),
            part_units=units.take(part, axis=1),
            tie_units=units.take(tie, axis=1),
            spread=np.stack([means.sum(axis=1), np.sqrt(variance.clip(0))], axis=1),
        )

    def _new_decoder(self) -> rounds.Workspace:
        num_parts, num_checks = self._detectors.shape
        padded = round_up(max(1, num_parts), 64)
        words, check_words = padded // 64, -(-num_checks // 64)
        items = -(-num_checks // 8), padded, num_parts, self._detectors.nnz, len(self._graph.tie_partner), padded // 16
        lanes = Lanes(*(aligned((LANES * count,), np.int16) for count in items))

        most_solutions = int(self._ladder.rounds["quota"].max()) + LANES
        shots = min(_BLOCK_SHOTS, max(LANES, _SCRATCH_BYTES // (8 * (CLASSES * words + most_solutions))))
        tally = Tally(
            arrivals=np.zeros(shots, np.int64),
            seen=np.zeros((shots, most_solutions), np.int64),
            leader=np.zeros(shots, np.int64),
            label=np.zeros((shots, CLASSES), np.int64),
            score=np.zeros((shots, CLASSES)),
            lightest=np.zeros((shots, CLASSES, words), np.int64),
            weight=np.zeros((shots, CLASSES)),
            votes=np.zeros((shots, CLASSES), np.int64),
        )
        rank = min(num_checks, _SCRATCH_BYTES // (16 * max(1, check_words)))
        solver = Eliminator(
            check_start=self._detectors.indptr.astype(np.uint32),
            check=self._detectors.indices.astype(np.uint32),
            check_words=check_words,
            basis=np.zeros((rank + 1, check_words + -(-rank // 64)), np.int64),
            basis_part=np.zeros(rank, np.uint32),
            pivot_row=np.zeros(num_checks, np.int32),
            level=np.zeros(num_parts, np.int16),
            level_end=np.zeros(LEVELS, np.int64),
            order=np.zeros(num_parts, np.uint32),
        )
        waiting, solution, scratch = np.zeros(shots, np.uint32), np.zeros(words, np.int64), np.zeros(words, np.int64)
        return rounds.Workspace(
            self._graph, self._translation, self._ladder, lanes, tally, solver, waiting, solution, scratch
        )
