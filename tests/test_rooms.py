"""Imports run downwards, as docs/architecture.md says."""

import re
from collections import Counter

import pytest

from sinter_rlls._jit.sources import PACKAGE, imported_by

# From the top. Rooms on one floor do not import each other.
FLOORS = [
    ["__main__"],
    ["_cli"],
    ["cluster"],
    ["_run", "_predicting"],
    ["__init__"],
    ["circuits", "_training"],
    ["_circuits"],
    ["_analysis", "_fitting"],
    ["_decoders"],
    ["_stream"],
    ["_rlls", "_auto", "_ldpc"],
    ["_model"],
    ["_files"],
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


def test_the_tools_of_the_analysis_import_downwards_too():
    order = ["budget", "estimate", "compare", "weak_spots", "light_logicals"]

    def depth(file):
        folder = file.relative_to(PACKAGE / "_analysis").parts[0]
        return order.index(folder) if folder in order else len(order)

    for file in (PACKAGE / "_analysis").rglob("*.py"):
        assert all(depth(own) >= depth(file) for own in imported_by(file) if room_of(own) == "_analysis"), file


def test_each_class_has_a_name_of_its_own():
    names = [
        name for file in PACKAGE.rglob("*.py") for name in re.findall(r"(?m)^class (\w+)", file.read_text("utf-8"))
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []
