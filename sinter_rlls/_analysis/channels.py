"""A circuit's errors as they really happen. Stim's model takes outcomes that exclude each other to be independent.

A *channel* is one erasure, one Pauli channel or one chain of correlated errors. Its outcomes stand in some order, and
each gets an independent error, with its chance given that no earlier one has happened. Of those that happen in a shot,
only the first counts. So the errors stay independent, as the estimator needs, and yet the shots are the circuit's own.
"""

from collections.abc import Iterator
from itertools import chain, product

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._analysis.faults import Errors, from_cells, sizes
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, ones_at, owners, starts_of
from sinter_rlls._files.stim_files import instructions_of
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.tagging import ANY_CHANCE, UNTAGGED, rewritten_circuit, tagged, traced_errors

# Depolarizing noise is not among these: it equals a set of independent errors.
EXCLUSIVE = "HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1", "PAULI_CHANNEL_1", "PAULI_CHANNEL_2", "ELSE_CORRELATED_ERROR"
_LINKS = "E", "ELSE_CORRELATED_ERROR"


def has_channels(circuit: stim.Circuit) -> bool:
    return any(item.name in EXCLUSIVE for item in instructions_of(circuit))


def without_channels(circuit: stim.Circuit) -> stim.Circuit:
    def other_noise(item: stim.CircuitInstruction) -> list[stim.CircuitInstruction]:
        if item.name.startswith("HERALDED"):
            return [stim.CircuitInstruction("MPAD", [0] * item.num_measurements)]
        return [] if item.name in (*EXCLUSIVE, *_LINKS) else [item]

    return rewritten_circuit(circuit, other_noise)


class ExclusiveErrors(Errors):
    """First come those of `without_channels`, and then the channels' outcomes.

    Attributes:
        channel: Of each error. Those of one channel stand together, in order.
        num_independent: How many errors come first.
    """

    def __init__(self, model: FlatModel, channel: Array, num_independent: int) -> None:
        super().__init__(model)
        self.channel, self.num_independent = channel, num_independent

    def shots(self, faults: Sparse) -> tuple[Array, Array]:
        faults = from_cells(owners(faults.indptr), faults.indices, faults.shape).sorted_indices()
        is_first = np.diff(owners(faults.indptr) * len(self) + self.channel[faults.indices], prepend=-1) != 0
        return super().shots(ones_at(faults.indices[is_first], starts_of(is_first)[faults.indptr], len(self)))

    def shots_from_the_likeliest(self, faults: Sparse) -> tuple[Array, Array]:
        usual, rows = np.flatnonzero(self.probabilities > 0.5), np.arange(faults.shape[0])
        cells = np.r_[owners(faults.indptr), rows.repeat(len(usual))], np.r_[faults.indices, np.tile(usual, len(rows))]
        return self.shots(from_cells(*cells, faults.shape))


class Channels:
    """Those of a circuit.

    Attributes:
        errors: All errors of the circuit.
        origins: The instructions that make the channels, each with one group of targets.
        changes: For each error of a channel, and each origin: d(its probability) / d ln(the origin's probabilities).
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        self.origins: list[stim.CircuitInstruction] = []
        self._num_flips = self._num_channels = 0
        # Of each outcome:
        self._channel: list[int] = []
        self._probability: list[float] = []
        self._flips: list[list[int]] = []  # The tags of the heralds and Paulis that it is made of.
        self._changes: list[tuple[int, int, float]] = []  # Outcome, origin, and value.
        self._chain: list[tuple[int, float]] = []  # The origin and the argument of each link so far.
        self._chain_channel = 0
        traced = traced_errors(circuit.flattened(), self._as_flips)

        is_other = traced.tags == UNTAGGED
        flips = traced.errors[np.flatnonzero(~is_other)]
        counts = np.array([len(own) for own in self._flips], np.int64)
        made_of = ones_at(np.array(list(chain(*self._flips)), np.int64), starts_of(counts), self._num_flips)
        made_of = made_of[:, traced.tags[~is_other]]
        outcomes = Mechanisms(gf2.product(made_of, flips.detectors), gf2.product(made_of, flips.observables))
        chosen, channel, probabilities, self.changes = self._as_independent(outcomes)
        errors, count = Mechanisms.stacked([traced.errors[np.flatnonzero(is_other)], outcomes[chosen]]), is_other.sum()
        model = FlatModel(errors, np.r_[traced.probabilities[is_other], probabilities])
        numbers = np.r_[np.arange(count), count + np.unique(channel, return_inverse=True)[1]]
        self.errors = ExclusiveErrors(model, numbers, int(count))

    def _as_independent(self, outcomes: Mechanisms) -> tuple[Array, Array, Array, Sparse]:
        """One of a channel's outcomes of each effect, with its channel, its probability and its changes."""
        rows = np.flatnonzero(sizes(outcomes.detectors) + sizes(outcomes.observables))
        keys = np.c_[np.array(self._channel, np.int64), outcomes.hashes.view(np.int64)][rows]
        keys, first, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        adding = scipy.sparse.csr_array((np.ones(len(rows)), (merged.ravel(), rows)), (len(keys), len(outcomes)))
        outcome, origin, value = np.array(self._changes).reshape(-1, 3).T
        shape = len(outcomes), len(self.origins)
        changes = adding @ scipy.sparse.csr_array((value, (outcome.astype(int), origin.astype(int))), shape)

        members = ones_at(keys[:, 0], np.arange(len(keys) + 1), self._num_channels)
        earlier = scipy.sparse.tril(members @ members.T, -1, format="csr").astype(np.float64)
        probabilities = adding @ np.array(self._probability)
        left = (1 - earlier @ probabilities).clip(1e-300)
        given = (probabilities / left).clip(max=1)
        changes = (changes + (earlier @ changes).multiply(given[:, None])).multiply(1 / left[:, None])
        return rows[first], keys[:, 0], given, scipy.sparse.csr_array(changes)

    def _as_flips(self, item: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        """Note the instruction's outcomes, and give the flips that they are made of, each with a tag of its own."""
        arguments = item.gate_args_copy()
        if item.name in _LINKS:
            self._add_link(item)
            yield self._flip("E", item.targets_copy())
        elif item.name in EXCLUSIVE:
            for group in item.target_groups():
                self.origins.append(stim.CircuitInstruction(item.name, group, arguments, tag=item.tag))
                paulis = []
                for qubit in group:
                    x, z = self._num_flips, self._num_flips + 1
                    paulis.append([[], [x], [x, z], [z]])
                    yield from (self._flip("X_ERROR", [qubit]), self._flip("Z_ERROR", [qubit]))
                outcomes = [list(chain(*own)) for own in product(*paulis)]
                if item.name.startswith("HERALDED"):
                    outcomes = [[*own, self._num_flips] for own in outcomes]
                    yield self._flip("MPAD", [0])
                chances = [arguments[0] / 4] * 4 if item.name == "HERALDED_ERASE" else arguments
                for flips, probability in zip(outcomes[-len(chances) :], chances, strict=True):
                    self._add_outcome(self._num_channels, probability, flips)
                self._num_channels += 1
        else:
            yield tagged(item)

    def _add_link(self, item: stim.CircuitInstruction) -> None:
        if item.name == "E" or not self._chain:
            self._chain, self._chain_channel = [], self._num_channels
            self._num_channels += 1
        self.origins.append(item)
        (argument,), outcome = item.gate_args_copy(), len(self._probability)
        probability = argument * float(np.prod([1 - earlier for _, earlier in self._chain]))
        self._add_outcome(self._chain_channel, probability, [self._num_flips])
        if probability:
            self._changes += [(outcome, origin, -probability * own / (1 - own)) for origin, own in self._chain]
        self._chain.append((len(self.origins) - 1, argument))

    def _add_outcome(self, channel: int, probability: float, flips: list[int]) -> None:
        """It is of the latest origin."""
        if probability:
            self._changes.append((len(self._probability), len(self.origins) - 1, probability))
            self._channel.append(channel)
            self._probability.append(probability)
            self._flips.append(flips)

    def _flip(self, name: str, targets: list[stim.GateTarget] | list[int]) -> stim.CircuitInstruction:
        self._num_flips += 1
        return stim.CircuitInstruction(name, targets, [ANY_CHANCE], tag=str(self._num_flips - 1))
