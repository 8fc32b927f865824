"""Other people's decoders, called directly. Relay-BP, Tesseract and Chromobius come with the `bench` extra."""

import dataclasses
from collections.abc import Callable

import numpy as np
import stim

from benchmarks.harness import Contender
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import pack, unpack
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.parts import split

Peer = Callable[[stim.DetectorErrorModel], Contender]
SERIAL = {"bp_method": "minimum_sum", "ms_scaling_factor": 0.8, "schedule": "serial", "max_iter": 100}
PARALLEL = {**SERIAL, "ms_scaling_factor": 1.0, "schedule": "parallel"}


def matrices(dem: stim.DetectorErrorModel):
    """Checks, observables and probabilities, with a column for each error of a DEM that has no duplicates."""
    model = IndependentErrors.from_dem(dem)
    checks, observables = (gf2.for_ldpc(rows.T.tocsr()) for rows in (model.errors.detectors, model.errors.observables))
    return checks, observables, model.probabilities[0]


def _unpacker(dem: stim.DetectorErrorModel) -> Callable[[np.ndarray], np.ndarray]:
    return lambda shots: unpack(shots, dem.num_detectors)


def ldpc_decoder(class_name: str, **settings) -> Peer:
    def build(dem: stim.DetectorErrorModel) -> Contender:
        import ldpc

        checks, observables, probabilities = matrices(dem)
        decoder = getattr(ldpc, class_name)(checks, error_channel=list(probabilities), **settings)
        return Contender(lambda shots: (observables @ np.array([*map(decoder.decode, shots)]).T).T & 1, _unpacker(dem))

    return build


def relay_decoder(
    checks, probabilities, solutions: int, gammas: tuple[float, float] = (-0.24, 0.66), gamma0: float = 0.125
):
    import relay_bp

    return relay_bp.RelayDecoderF32(
        checks,
        error_priors=probabilities,
        gamma0=gamma0,
        pre_iter=80,
        num_sets=300,
        set_max_iter=60,
        gamma_dist_interval=gammas,
        stop_nconv=solutions,
    )


def relay(*settings) -> Peer:
    """With the last arguments of `relay_decoder`."""

    def build(dem: stim.DetectorErrorModel) -> Contender:
        checks, observables, probabilities = matrices(dem)
        decoder = relay_decoder(checks, probabilities, *settings)
        return Contender(lambda shots: (observables @ decoder.decode_batch(shots).T).T & 1, _unpacker(dem))

    return build


def tesseract(beam: int, orders: int, climbing: bool, queue: int = 200_000) -> Peer:
    def build(dem: stim.DetectorErrorModel) -> Contender:
        from tesseract_decoder import tesseract, utils

        config = tesseract.TesseractConfig(
            dem, det_beam=beam, beam_climbing=climbing, pqlimit=queue, det_orders=utils.build_det_orders(dem, orders)
        )
        decoder = config.compile_decoder()
        return Contender(decoder.decode_batch, lambda shots: _unpacker(dem)(shots).astype(bool))

    return build


def matching(circuit: stim.Circuit, correlated: bool = True) -> Contender:
    import pymatching

    dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    graph = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
    options = {"bit_packed_shots": True, "bit_packed_predictions": True, "enable_correlations": correlated}
    return Contender(lambda shots: graph.decode_batch(shots, **options), packs=True)


def colour_matching(dem: stim.DetectorErrorModel) -> Contender:
    """Chromobius. The fourth coordinate of a detector gives its basis and colour."""
    import chromobius

    return Contender(chromobius.compile_decoder_for_dem(dem).predict_obs_flips_from_dets_bit_packed, packs=True)


def observed_model(dem: stim.DetectorErrorModel) -> tuple[stim.DetectorErrorModel, np.ndarray]:
    """The model on the detector family that bears on the observables, such as a Z memory's Z, and those detectors."""
    model = IndependentErrors.from_dem(dem)
    parts = split(model.graph)
    kept = np.flatnonzero(parts.is_watched[parts.check_family])

    merged: dict[str, float] = {}
    rows = model.errors.detectors[:, kept].sorted_indices().tolil().rows, model.errors.observables.tolil().rows
    for detectors, observables, p in zip(*rows, model.probabilities[0], strict=True):
        targets = " ".join([f"D{k}" for k in detectors] + [f"L{k}" for k in observables])
        merged[targets] = p + merged.get(targets, 0) * (1 - 2 * p)
    lines = [f"error({p}) {targets}" for targets, p in merged.items() if targets]
    return stim.DetectorErrorModel("\n".join([*lines, f"logical_observable L{dem.num_observables - 1}"])), kept


def on_observed_detectors(peer: Peer) -> Peer:
    """The peer, given only `observed_model`."""

    def build(dem: stim.DetectorErrorModel) -> Contender:
        smaller, kept = observed_model(dem)
        contender = peer(smaller)

        def prepare(shots: np.ndarray) -> np.ndarray:
            return contender.prepare(pack(unpack(shots, dem.num_detectors)[:, kept]).copy())

        return dataclasses.replace(contender, prepare=prepare)

    return build


def for_circuits() -> dict[str, Peer]:
    """The general decoders at circuit level, each on the observed detectors alone."""
    observed = {
        "bposd_circuit": ldpc_decoder("BpOsdDecoder", **PARALLEL, osd_method="osd_0"),
        "bposd_cs": ldpc_decoder("BpOsdDecoder", **PARALLEL, osd_method="osd_cs", osd_order=10),
        "relay1": relay(1),
        "relay5": relay(5),
        "tesseract_fast": tesseract(beam=5, orders=1, climbing=False),
        "tesseract": tesseract(beam=15, orders=16, climbing=True),
    }
    return {name: on_observed_detectors(peer) for name, peer in observed.items()}
