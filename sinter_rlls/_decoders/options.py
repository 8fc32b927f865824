"""The decoders: settings that pickle, and the ways to compile them."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import sinter
import stim

from sinter_rlls._auto.engine import AutoEngine, Options
from sinter_rlls._base.arrays import Array
from sinter_rlls._base.checks import check_flag, check_integer, check_number
from sinter_rlls._base.memory import advising, explained_memory_errors
from sinter_rlls._decoders.compiled import CompiledDecoder
from sinter_rlls._decoders.error_decoder import ErrorDecoder
from sinter_rlls._decoders.records import CircuitDecoder
from sinter_rlls._decoders.whole_shots import WholeShotDecoder
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._ldpc.engine import LdpcEngine
from sinter_rlls._model.dem import FEWER_ROUNDS, Footprint
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.errors import ErrorModel, IndependentErrors, PauliErrors
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.readout import readout_of, with_fitted_model
from sinter_rlls._rlls.engine import RLLSEngine
from sinter_rlls._rlls.flooding import FloodingEngine
from sinter_rlls._rlls.policy import Policy
from sinter_rlls.codes import CSSCode

IN_WINDOWS = "use the preset rlls_stream (WindowDecoder)"
_SHOTS_PER_READ = 4096
_Compiled = TypeVar("_Compiled", bound=WholeShotDecoder)


@dataclass(frozen=True)
class Decoder(sinter.Decoder, ABC):  # type: ignore[misc]
    """What all our decoders share.

    Attributes:
        discard_unconverged: Under `sinter.collect`, count a shot that did not converge as a discard.
    """

    discard_unconverged: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_flag("discard_unconverged", self.discard_unconverged)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Compile for any detector error model. Corrections are in terms of the errors of `dem.flattened()`."""
        with advising(IN_WINDOWS):
            return self._compile(IndependentErrors.from_dem, dem, self._footprint)

    def compile_for_css_code(self, hx: Any, hz: Any, error_rate: Any) -> CompiledDecoder:
        """Compile for Pauli noise on a CSS code. Corrections are Paulis on its qubits.

        A syndrome has the rows of `hx` and then those of `hz`. The observables are `CSSCode(hx, hz).lx`, and then
        its `lz`. Both are as in `code_capacity_circuit`.

        Args:
            hx: The X-type checks, dense or SciPy sparse.
            hz: The Z-type checks.
            error_rate: A depolarizing probability or (px, py, pz), for all qubits or for each.
        """
        return self._compile(PauliErrors, CSSCode(hx, hz), error_rate)

    def compile_for_check_matrix(self, h: Any, error_probabilities: Any, faults_matrix: Any = None) -> CompiledDecoder:
        """Compile for independent errors, one for each column of `h`. Corrections are in terms of those columns.

        Args:
            h: A row for each detector, dense or SciPy sparse.
            error_probabilities: One probability for all columns, or one for each.
            faults_matrix: A row for each observable. By default the identity, so a prediction is the correction.
        """
        return self._compile(IndependentErrors.from_matrices, h, error_probabilities, faults_matrix)

    def compile_for_circuit(
        self, circuit: stim.Circuit, *, dem: stim.DetectorErrorModel | None = None, allow_gauge_detectors: bool = False
    ) -> CircuitDecoder:
        """Compile for the circuit's model. The result also has `decode_measurements`, for a device's records.

        Args:
            circuit: With the noise that the device is believed to have.
            dem: A model of this circuit to use in place of its own, such as a fitted one.
            allow_gauge_detectors: As in Stim: random detectors become errors of probability 1/2.
        """
        if not isinstance(circuit, stim.Circuit):
            raise TypeError(
                f"circuit must be a stim.Circuit, got {type(circuit).__name__}; "
                "a detector error model has no measurements, and goes to compile_decoder_for_dem"
            )
        check_flag("allow_gauge_detectors", allow_gauge_detectors)
        with advising("turn the records into detection events with `stim m2d`, and decode those in windows"):
            own = model_of_circuit(circuit, allow_gauge_detectors, gauge_argument="allow_gauge_detectors=True")
            used = own if dem is None else dem
            compiled = self._compile_as(CircuitDecoder, IndependentErrors.from_dem, used, self._footprint)
        readout = readout_of(circuit, own) if dem is None else with_fitted_model(readout_of(circuit, own), dem)
        compiled._attach(circuit, readout, partial(self._compile, IndependentErrors))
        return compiled

    def __call__(self, model: Any, error_probabilities: Any = None) -> ErrorDecoder:
        """Build a decoder whose `decode` returns errors. This is how qLDPC and QUITS use an inner decoder.

        Args:
            model: A detector error model, or a binary check matrix.
            error_probabilities: For a matrix: one for all columns or one for each. By default 0.001.
        """
        if isinstance(model, stim.DetectorErrorModel):
            if error_probabilities is not None:
                raise ValueError("a detector error model has its own probabilities; leave out error_probabilities")
            return ErrorDecoder(self._compile(IndependentErrors.from_dem, model, self._footprint))
        probabilities = 0.001 if error_probabilities is None else error_probabilities
        return ErrorDecoder(self._compile(IndependentErrors.from_matrices, model, probabilities, None))

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        tmp_dir: Path,
    ) -> None:
        """Sinter's file interface, behind its `predict` functions. It has no room for discards, so makes none."""
        compiled = self.compile_decoder_for_dem(dem=stim.DetectorErrorModel.from_file(dem_path))
        if (num_dets, num_obs) != (compiled.num_detectors, compiled.num_observables):
            raise ValueError(
                f"{dem_path} has {compiled.num_detectors} detectors and {compiled.num_observables} observables, "
                f"got num_dets={num_dets} and num_obs={num_obs}"
            )
        width = -(-num_dets // 8)
        with open(dets_b8_in_path, "rb") as source, open(obs_predictions_b8_out_path, "wb") as target:
            for start in range(0, num_shots, _SHOTS_PER_READ):
                count = min(_SHOTS_PER_READ, num_shots - start)
                data = np.frombuffer(source.read(count * width), np.uint8)
                if len(data) < count * width:
                    raise ValueError(f"{dets_b8_in_path} ends after {start + len(data) // width} of {num_shots} shots")
                target.write(compiled.decode_batch(data.reshape(count, width), True, True).tobytes())

    @property
    def _discard_below(self) -> float | None:
        """The confidence below which it discards a shot under sinter, or None if it never discards."""
        return 0.0 if self.discard_unconverged else None

    @property
    def _footprint(self) -> Footprint:
        return Footprint(500)

    @property
    def _threads(self) -> int:
        return 1

    def _compile(self, make_model: Callable[..., ErrorModel], *arguments: Any) -> WholeShotDecoder:
        return self._compile_as(WholeShotDecoder, make_model, *arguments)

    def _compile_as(self, kind: type[_Compiled], make_model: Callable[..., ErrorModel], *arguments: Any) -> _Compiled:
        with explained_memory_errors("compiling this model", FEWER_ROUNDS):
            model = make_model(*arguments)
            self._footprint.require(len(model.graph.mechanisms), model.graph.num_checks)
            return kind(model, self._engine, self._discard_below, self._threads)

    @abstractmethod
    def _engine(self, graph: Graph, priors: Array) -> Engine: ...


@dataclass(frozen=True)
class RLLSDecoder(Decoder):
    """RL-LS, Algorithm 1 of arXiv:2606.20926. With `list_size=1` it is RL-S.

    Attributes:
        list_size: The most trajectories kept, L.
        max_iter: The most sweeps, T.
        tau: The margin by which the second symbol is favoured in an alternative child.
        policy: A full Q-table, or the path of its file, which is read at once. By default a small table is
            learned while compiling.
        cluster_size: The most nodes that a step updates together, c. They share no check. The paper's is 1.

    >>> dem = stim.DetectorErrorModel('''
    ...     error(0.1) D0 L0
    ...     error(0.1) D0 D1
    ...     error(0.1) D1
    ... ''')
    >>> RLLSDecoder(list_size=8).compile_decoder_for_dem(dem=dem).decode([1, 0])
    array([1], dtype=uint8)
    """

    list_size: int = 8
    max_iter: int = 100
    tau: float = 0.25
    policy: Policy | str | os.PathLike[str] | None = None
    cluster_size: int = 1
    _loaded: Policy | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("list_size", self.list_size, 1)
        check_integer("max_iter", self.max_iter, 1)
        check_integer("cluster_size", self.cluster_size, 1)
        check_number("tau", self.tau, 0)
        policy = Policy.load(self.policy) if isinstance(self.policy, str | os.PathLike) else self.policy
        if not isinstance(policy, Policy | None):
            raise TypeError(f"policy must be None, a Policy or the path of a policy file, got {type(policy).__name__}")
        object.__setattr__(self, "_loaded", policy)

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        return RLLSEngine(
            graph,
            priors,
            list_size=int(self.list_size),
            cluster_size=int(self.cluster_size),
            max_iter=int(self.max_iter),
            tau=self.tau,
            policy=self._loaded,
        )


@dataclass(frozen=True, kw_only=True)
class AutoDecoder(Decoder):
    """An adaptive list decoder: one trajectory for an easy shot, and a growing list of them for a hard one.

    Attributes:
        effort: Trades time for accuracy, from 0.1 to 100.
        seed: Fixes the random choices. A shot's result depends on nothing but the model, settings and syndrome.
        min_confidence: Under `sinter.collect`, discard a shot whose confidence is lower, or that did not converge.
        threads: How many threads share a batch. Leave it at 1 under sinter, which pins each worker to one core.
    """

    effort: float = 1.0
    seed: int = 0
    min_confidence: float | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("effort", self.effort, 0.1, 100)
        check_integer("seed", self.seed, 0, 2**64 - 1)
        check_integer("threads", self.threads, 1, 1024)
        if self.min_confidence is not None:
            check_number("min_confidence", self.min_confidence, 0)

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        return AutoEngine(graph, priors, Options(float(self.effort), int(self.seed)))

    @property
    def _discard_below(self) -> float | None:
        return super()._discard_below if self.min_confidence is None else self.min_confidence

    @property
    def _footprint(self) -> Footprint:
        return Footprint(1200, 1000)

    @property
    def _threads(self) -> int:
        return int(self.threads)


@dataclass(frozen=True)
class _IterativeDecoder(Decoder):
    max_iter: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("max_iter", self.max_iter, 1)


@dataclass(frozen=True)
class QBPDecoder(_IterativeDecoder):
    """Quaternary belief propagation with a flooding schedule, for at most `max_iter` iterations."""

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        return FloodingEngine(graph, priors, rounds=1, max_iter=int(self.max_iter))


@dataclass(frozen=True)
class QBPGDDecoder(_IterativeDecoder):
    """QBP with guided decimation: up to n rounds of `max_iter` iterations, freezing one node after each."""

    max_iter: int = 10

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        return FloodingEngine(graph, priors, rounds=max(1, graph.num_active), max_iter=int(self.max_iter))


@dataclass(frozen=True)
class _LdpcDecoder(_IterativeDecoder):
    """One of ldpc's decoders.

    Attributes:
        circuit_level: Decode the observed family of detectors alone, such as the Z detectors of a Z memory, by
            parallel, unscaled min-sum. By default all detectors are decoded together, by serial min-sum scaled by 0.8.
    """

    circuit_level: bool = field(default=False, kw_only=True)
    _class_name: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("circuit_level", self.circuit_level)

    @abstractmethod
    def _post_processing(self) -> dict[str, Any]: ...

    def _engine(self, graph: Graph, priors: Array) -> Engine:
        settings = {
            "bp_method": "minimum_sum",
            "ms_scaling_factor": 1.0 if self.circuit_level else 0.8,
            "schedule": "parallel" if self.circuit_level else "serial",
            "max_iter": int(self.max_iter),
            **self._post_processing(),
        }
        return LdpcEngine(graph, priors, class_name=self._class_name, settings=settings, by_family=self.circuit_level)


@dataclass(frozen=True)
class BPOSDDecoder(_LdpcDecoder):
    """ldpc's BP-OSD, after at most `max_iter` iterations of min-sum.

    Attributes:
        osd_order: Above 0, that of the combination sweep (BP-OSD-CS).
    """

    osd_order: int = field(default=0, kw_only=True)
    _class_name = "BpOsdDecoder"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("osd_order", self.osd_order, 0, 10_000)

    def _post_processing(self) -> dict[str, Any]:
        return {"osd_method": "osd_cs" if self.osd_order else "osd_0", "osd_order": int(self.osd_order)}


@dataclass(frozen=True)
class BPLSDDecoder(_LdpcDecoder):
    """ldpc's BP-LSD of order 0, after the same belief propagation as `BPOSDDecoder`."""

    _class_name = "BpLsdDecoder"

    def _post_processing(self) -> dict[str, Any]:
        return {"lsd_method": "lsd_0", "lsd_order": 0}
