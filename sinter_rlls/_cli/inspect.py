"""`sinter-rlls inspect`."""

import argparse

import numpy as np

from sinter_rlls._auto.engine import rewritten
from sinter_rlls._auto.rewrites.interface import Model
from sinter_rlls._base.arrays import Array
from sinter_rlls._cli.decoder_options import add_gauge_option
from sinter_rlls._cli.paths import InputPath
from sinter_rlls._files.stim_files import read_model
from sinter_rlls._model.errors import IndependentErrors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=InputPath, nargs="?", help="a Stim circuit or detector error model")
    parser.add_argument(
        "--circuit", "--dem", dest="named_file", type=InputPath, metavar="FILE", help="the same, given by a flag"
    )
    add_gauge_option(parser)


def run(args: argparse.Namespace) -> None:
    if (args.file is None) == (args.named_file is None):
        raise ValueError("give one circuit or detector error model")
    model = IndependentErrors.from_dem(read_model(args.file or args.named_file, args.allow_gauge_detectors))
    graph, (simpler, _) = model.graph, rewritten(Model(model.graph, model.fold(model.probabilities).priors))
    parts = simpler.parts
    assert parts is not None

    active = graph.members[: graph.num_active]
    quaternary = np.count_nonzero(active[:, 1] >= 0)
    is_hidden = (model.errors.degrees == 0) & (np.diff(model.errors.observables.indptr) > 0)
    hidden = np.flatnonzero(is_hidden & (model.probabilities[0] > 0))
    lines = {
        "detectors": graph.num_checks,
        "observables": graph.num_observables,
        "errors": len(model.errors),
        "distinct mechanisms": len(graph.mechanisms),
        "quaternary nodes": quaternary,
        "binary nodes": len(active) - quaternary,
        "edges": graph.edges.nnz,
        "node degree": _summary(graph.degrees),
        "check degree": _summary(graph.check_degrees),
        "detectors with no mechanism": np.count_nonzero(graph.check_degrees == 0),
        "rlls_auto's parts": len(parts.parts),
        "rlls_auto's pairs": len(parts.pairs),
        "rlls_auto's families": len(np.unique(parts.part_family)),
        "undetectable logical errors": len(hidden),
    }
    for name, value in lines.items():
        print(f"{name + ':':29}{value}")
    for error in hidden[:10]:
        flipped = " ".join(f"L{k}" for k in model.errors.observables[[error]].indices)
        print(f"  error({model.probabilities[0, error]:.6g}) {flipped}")
    if len(hidden) > 10:
        print(f"  and {len(hidden) - 10} more")


def _summary(degrees: Array) -> str:
    return f"{degrees.min()} to {degrees.max()}, mean {degrees.mean():.1f}" if len(degrees) else "none"
