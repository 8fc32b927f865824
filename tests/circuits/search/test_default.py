"""The schedule of a code for which none is named."""

import pytest
import stim
from support import run_python

from benchmarks.trials.codes import rotated_surface_code
from sinter_rlls import codes
from sinter_rlls._circuits.search import default
from sinter_rlls.circuits import find_schedule, memory_circuit


@pytest.mark.parametrize("distance", [3, 5, 7])
def test_a_surface_code_keeps_its_distance_in_both_bases(distance):
    code = rotated_surface_code(distance)
    assert [len(memory_circuit(code, 0.001, 2, basis).shortest_graphlike_error()) for basis in "XZ"] == [distance] * 2
    plain = (memory_circuit(code, 0.001, 2, basis, schedule=find_schedule(code, seconds=0)) for basis in "XZ")
    assert min(len(circuit.shortest_graphlike_error()) for circuit in plain) < distance


def test_the_search_runs_once_for_a_code_and_gives_the_same_in_another_process(monkeypatch):
    code = rotated_surface_code(5)
    first = memory_circuit(code, 0.001, 2)
    monkeypatch.delattr(default, "_first_entrant")
    assert memory_circuit(codes.CSSCode(code.hx.toarray(), code.hz.toarray()), 0.001, 2) == first
    program = f"from sinter_rlls import circuits, codes; code = codes.CSSCode({code.hx.toarray().tolist()}, "
    program += f"{code.hz.toarray().tolist()}); print(circuits.memory_circuit(code, 0.001, 2))"
    assert stim.Circuit(run_python("-c", program)) == first


def test_a_code_that_is_too_large_gets_the_colouring(monkeypatch):
    monkeypatch.setattr(default, "_MOST_GATES", 10)
    monkeypatch.setattr(default, "_remembered", type(default._remembered)())
    code = rotated_surface_code(3)
    assert memory_circuit(code, 0.001, 2) == memory_circuit(code, 0.001, 2, schedule=find_schedule(code, seconds=0))
