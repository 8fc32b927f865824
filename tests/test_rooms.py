"""Imports run downwards, as docs/architecture.md says."""

import pytest

from sinter_rlls._jit.sources import PACKAGE, imported_by

# From the top. Rooms on one floor do not import each other.
FLOORS = [
    ["__main__", "_paper_files"],
    ["_cli"],
    ["cluster"],
    ["_cluster"],
    ["__init__"],
    ["circuits"],
    ["_circuits"],
    ["_analysis", "_fitting"],
    ["_presets", "_sampler"],
    ["_stream"],
    ["_decoders"],
    ["_error_decoder", "_records"],
    ["_compiled"],
    ["_rlls", "_auto", "_ldpc"],
    ["_model"],
    ["_files", "_code_capacity"],
    ["codes"],
    ["_jit"],
    ["_base"],
]
DEPTH = {room: depth for depth, rooms in enumerate(FLOORS) for room in rooms}


def room_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


@pytest.mark.parametrize("room", sorted({room_of(file) for file in PACKAGE.rglob("*.py")}))
def test_a_room_imports_only_from_below(room):
    for file in PACKAGE.rglob("*.py"):
        if room_of(file) == room:
            others = {room_of(imported) for imported in imported_by(file)} - {room}
            assert [other for other in others if DEPTH[other] <= DEPTH[room]] == [], file
