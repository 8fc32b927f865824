"""Schedules: their checks against Stim, their files, and their search."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.trials.codes import rotated_surface_code
from sinter_rlls import codes
from sinter_rlls._analysis.clock import Clock
from sinter_rlls._circuits import memory
from sinter_rlls._circuits.layers import default_layers, schedule_of
from sinter_rlls._circuits.schedule import gates_of, schedule_from
from sinter_rlls._circuits.search import candidates, race, report
from sinter_rlls._circuits.search.default import layers_by_default
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.race import distance_bound
from sinter_rlls._circuits.search.symmetry import orbit_choices
from sinter_rlls._cli.main import main
from sinter_rlls.circuits import Schedule, find_schedule, memory_circuit

FOUR = codes.CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
LAYERS = [[(0, 0), (1, 2)], [(0, 1), (1, 3)], [(0, 2), (1, 0)], [(0, 3), (1, 1)]]
STORED = Path(__file__).parents[2] / "data" / "four-qubits-format-1.schedule"


def shuffled(code):
    random = np.random.default_rng(0)
    qubits = random.permutation(code.n)
    return codes.CSSCode(*(h[random.permutation(h.shape[0])][:, qubits] for h in (code.hx, code.hz)))


def distances(code, schedule):
    return [len(memory_circuit(code, 0.001, 2, basis, schedule=schedule).shortest_graphlike_error()) for basis in "XZ"]


@given(st.permutations(range(8)), st.sampled_from(["circuit", "si1000"]), st.sampled_from("XZ"))
def test_a_schedule_is_accepted_just_if_stim_finds_its_detectors_deterministic(times, noise, basis):
    schedule = schedule_from(gates_of(FOUR), np.array(times))

    def works(action):
        try:
            return action() is not None
        except ValueError:
            return False

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "check_schedule", lambda *_: None)
        is_sound = works(memory_circuit(FOUR, 0.01, 3, basis, noise, schedule).detector_error_model)
    assert works(lambda: memory_circuit(FOUR, 0.01, 3, basis, noise, schedule)) == is_sound


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([*LAYERS[:3], [(0, 3)]], r"missing the gate between check 1 \(row 0 of hz\) and qubit 1"),
        ([[(0, 0), (1, 0)]], r"uses qubit 0 twice: check 0 \(row 0 of hx\) .* check 1"),
        ([[(0, 0), (0, 1)]], "the ancilla of check 0 twice"),
        ([*LAYERS, [(0, 0)]], "to qubit 0 twice"),
        ([*LAYERS, [(2, 7)]], "check 2 to qubit 7.*another code"),
        (
            [[(0, 0)], *([(1, k)] for k in range(4)), *([(0, k)] for k in (1, 2, 3))],
            "check 0 .* check 1 .* disturb.*qubit 0",
        ),
    ],
)
def test_a_bad_schedule_is_refused_with_its_checks_and_qubit(layers, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit(FOUR, 0.01, 2, schedule=Schedule(layers))


@pytest.mark.parametrize("layers", [LAYERS[0], [[(0, 1.5)]], [[(0, 1, 2)]], None])
def test_layers_of_another_form_are_refused(layers):
    with pytest.raises(TypeError, match=r"\(check, qubit\)"):
        Schedule(layers)


def test_a_file_of_format_1_opens_as_editors_save_it(tmp_path):
    Schedule(LAYERS).save(tmp_path / "a")
    assert (tmp_path / "a").read_text() == STORED.read_text()
    (tmp_path / "b").write_text("\n" + STORED.read_text().replace(" ", " \t").replace("\n", " # x\r\n"), "utf-16")
    assert Schedule.load(STORED) == Schedule.load(tmp_path / "b") == Schedule(LAYERS)
    for text, message in (
        ("", "no schedule"),
        ("sinter-rlls schedule 2", "later release"),
        (STORED.read_text()[:-2], "line 6"),
    ):
        (tmp_path / "c").write_text(text)
        with pytest.raises(ValueError, match=message):
            Schedule.load(tmp_path / "c")


def test_the_published_schedule_gives_the_usual_model():
    code = codes.named("bb72")
    usual = schedule_of(default_layers(code), code)
    with_it, without = (memory_circuit(code, 0.001, 2, schedule=own).detector_error_model() for own in (usual, None))
    assert with_it.approx_equals(without, atol=1e-12)


def test_si1000_has_its_gates_and_strengths():
    circuit = memory_circuit(FOUR, 0.001, 2, "X", "si1000", Schedule(LAYERS)).flattened()
    kinds = {(line.name, *line.gate_args_copy()) for line in circuit if stim.gate_data(line.name).is_noisy_gate}
    assert kinds == {
        ("X_ERROR", 0.002),
        ("M", 0.005),
        ("DEPOLARIZE2", 0.001),
        ("DEPOLARIZE1", 0.002),
        ("DEPOLARIZE1", 1e-4),
    }
    assert {line.name for line in circuit if stim.gate_data(line.name).is_unitary} == {"H", "CZ"}
    with pytest.raises(ValueError, match=r"at most 0\.1"):
        memory_circuit(FOUR, 0.2, 2, noise="si1000")


def test_the_symmetry_of_a_bicycle_code_is_found_from_shuffled_matrices():
    choices = orbit_choices(shuffled(codes.named("bb72")), np.random.default_rng(0), Clock(np.inf))
    assert (choices[0].max() + 1, choices[-1].max() + 1) == (12, 432)


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_hooks_and_faults_give_stims_distance_on_a_surface_code(seed):
    code, random = rotated_surface_code(5), np.random.default_rng(seed)
    gates = gates_of(code)
    times = random.permutation(len(gates)) + len(gates) * (gates[:, 0] >= code.hx.shape[0])  # A gate at a time.
    schedule = schedule_from(gates, times)
    models = [memory_circuit(code, 0.001, 2, basis, schedule=schedule).detector_error_model() for basis in "XZ"]
    assert [distance_bound(dem, 9, random) for dem in models] == distances(code, schedule)
    assert HookFinder(code, random).light_logicals(times, 9)[0].weight == min(distances(code, schedule))


def test_the_candidates_for_a_surface_code_reach_the_textbooks_depth_and_distance():
    code = shuffled(rotated_surface_code(5))
    drawn = candidates.draw_candidates(code, 5, 8, np.random.default_rng(0), Clock(np.inf))
    best = next(own for own in itertools.islice(drawn, 100) if (own.schedule.depth, own.distance) == (4, 6))
    assert distances(code, best.schedule) == [5, 5]


def test_before_and_after_have_their_true_distances_and_some_errors(monkeypatch):
    monkeypatch.setattr(report, "_ENOUGH_ERRORS", 10)
    code = rotated_surface_code(5)
    schedules = [schedule_of(layers, code) for layers in (default_layers(code), layers_by_default(code))]
    rows = report.before_and_after(code, *schedules, "circuit", 0.002, 1e6, 0, str).splitlines()[3:]
    for row, schedule in zip(rows, schedules, strict=True):
        in_x, in_z, errors = re.search(r"at most (\d+), (\d+) +(\d+)", row).groups()
        assert [int(in_x), int(in_z)] == distances(code, schedule)
        assert int(errors) >= 10


def test_a_race_drops_a_schedule_that_is_clearly_worse():
    code, random = codes.named("bb72"), np.random.default_rng(0)
    coloured = schedule_of(default_layers(codes.CSSCode(code.hx, code.hz)), code)
    runners = [
        race.Runner(code, own, 0.004, "circuit", random) for own in (coloured, schedule_of(default_layers(code), code))
    ]
    *_, left = race.race(dict.fromkeys(runners, 0), Clock(1e6))
    assert left == runners[1:]


@pytest.mark.parametrize(
    "code", [FOUR, codes.CSSCode([[1, 1]], [[1, 1]]), codes.CSSCode(np.zeros((0, 3)), [[1, 1, 0], [0, 0, 0]])]
)
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_any_code_gets_a_valid_schedule_in_any_time(code, seconds):
    schedule = find_schedule(code, seconds)
    assert memory_circuit(code, 0.01, 2, schedule=schedule).detector_error_model().num_observables == code.k


def test_from_two_matrix_files_to_a_circuit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = rotated_surface_code(3)
    for name in "hx", "hz":
        np.savetxt(f"s_{name}.txt", getattr(code, name).toarray(), "%d")
    files, memory = (
        ["--hx", "s_hx.txt", "--hz", "s_hz.txt"],
        ["--p", "0.00123456789", "--rounds", "2", "--out_dir", "."],
    )
    assert main(["schedule", *files, "--seconds", "1", "--noise", "si1000", "--out", "best.txt"]) == 0
    assert [line.split()[:2] for line in capsys.readouterr().out.splitlines()[3:5]] == [
        ["Before", "8"],
        ["After", str(Schedule.load("best.txt").depth)],
    ]
    assert main(["circuit", *files, *memory, "--noise", "si1000", "--schedule", "best.txt"]) == 0
    assert capsys.readouterr().err == ""
    (path,) = Path().glob("*schedule=best.stim")
    assert stim.Circuit.from_file(path) == memory_circuit(
        code, 0.00123456789, 2, "Z", "si1000", Schedule.load("best.txt")
    )
    assert main(["circuit", *files, *memory]) == 0
    assert "may do far better" in capsys.readouterr().err
    assert main(["circuit", "--code", "bb72", *memory, "--schedule", "best.txt"]) == 1
    assert "best.txt" in capsys.readouterr().err
