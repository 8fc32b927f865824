"""The trials build sound models, count rightly, and tell a worse decoder from an equal one."""

import contextlib
from unittest import mock

import numpy as np
import pytest
import stim

from benchmarks.tasks import repetition_codes
from benchmarks.trials import circuits, codes, rare, versions
from benchmarks.trials.__main__ import main
from benchmarks.trials.models import TRIALS
from benchmarks.trials.noise import model_of
from benchmarks.trials.sampling import Sampler
from sinter_rlls._analysis.estimate import planning as schedule
from sinter_rlls._base.arrays import unpack


@pytest.mark.parametrize(
    ("circuit", "distance"),
    [
        (circuits.folded_s_gates(3, [0, 1], 0.001), 3),
        (circuits.lattice_surgery(3, 0.001), 3),
        (circuits.superdense_colour(3, 0.001), 3),
    ],
    ids=["S gate", "surgery", "superdense"],
)
def test_a_builder_gives_its_distance(circuit, distance):
    limits = dict.fromkeys(
        ["dont_explore_detection_event_sets_with_size_above", "dont_explore_edges_with_degree_above"], 4
    )
    found = circuit.search_for_undetectable_logical_errors(**limits, dont_explore_edges_increasing_symptom_degree=False)
    assert len(found) == distance


def test_the_product_codes_have_their_parameters():
    lifted = codes.lifted_product(7, [[0, 0, 0, 0], [0, 1, 2, 5], [0, 6, 3, 1]])
    assert [(code.n, code.k) for code in (codes.product_code(), lifted)] == [(98, 18), (175, 19)]


def test_the_sampler_draws_each_error_at_its_rate_and_weighs_it():
    shots = Sampler(stim.DetectorErrorModel("error(0.3) D0\nerror(0.02) D1 L0"), 0).sample(40_000)
    events = unpack(shots.events, 2)
    np.testing.assert_allclose(events.mean(axis=0), [0.3, 0.02], rtol=0.1)
    np.testing.assert_array_equal(shots.flips[:, 0], events[:, 1])
    np.testing.assert_allclose(shots.weights, events @ np.log([7 / 3, 49]))


def test_a_constant_or_a_setting_is_changed_in_a_copy(tmp_path):
    for name, file, line in ("QUIET", "costs.py", "QUIET = 99 "), ("trust", "control/effort.py", "trust=99,"):
        package = versions.export_with_constant(name, "99", tmp_path / name) / "sinter_rlls"
        assert line in (package / "_auto" / "local" / file).read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="'NO_SUCH' is set in 0 places"):
        versions.export_with_constant("NO_SUCH", "1", tmp_path)


def test_less_effort_is_found_worse_and_the_same_effort_equal(capsys):
    assert main(["--only", "capacity", "--scale", "0.3", "--vary", "effort=1,0.1"]) == 0
    _, _, equal, less, *_ = capsys.readouterr().out.splitlines()
    assert " 0 : 0 " in equal
    assert less.endswith("worse")


def test_trials_have_names_of_their_own_and_observables():
    assert len({trial.name for trial in TRIALS}) == len(TRIALS)
    assert model_of(circuits.floquet(6, 1, 0.001)).num_observables > 0


def test_a_rare_trial_gives_the_rate_and_the_fewest_faults_of_a_repetition_code():
    with contextlib.closing(versions.Version("tree")) as tree, mock.patch.object(schedule, "_PRECISE", 4):
        estimate, own, smallest = rare.rare_outcome(tree, repetition_codes((3, 1e-4)), 60, 0)
    assert (estimate.low < 3e-8 < estimate.high, own, smallest) == (True, 0, 2)
