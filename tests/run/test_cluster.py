"""Collection on a healthy cluster: a real scheduler and two worker processes."""

import collections
import io
import threading

import numpy as np
import pytest
import sinter
import stim
from collect_support import (
    CIRCUIT,
    CUSTOM,
    OURS,
    PATIENCE,
    SINTERS,
    SIXTHS,
    Cluster,
    Failing,
    Processes,
    Recording,
    Stamping,
    raise_error,
    raise_unpicklable,
    stamps,
    wait_for,
    wait_for_text,
)
from distributed import Client

from sinter_rlls.cluster import collect_on_cluster

TASK = sinter.Task(circuit=CIRCUIT)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker()
        cluster.add_worker(threads=2)
        with Client(cluster.address, set_as_default=False, timeout=PATIENCE) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
            yield client


@pytest.fixture
def shell(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes


def test_a_run_moves_between_the_cluster_and_plain_sinter(client, shell, tmp_path):
    circuit = "X_ERROR(0.123456789) 0 1 2\nM 0 1 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-3]"
    flags = ["--circuits", "d=3.stim", "--metadata_func", "auto", "--decoders", "pymatching", "vacuous"]
    flags += ["--postselected_detectors_predicate", "index == 0", "--postselected_observables_predicate", "index == 1"]
    flags += ["--count_detection_events", "--save_resume_filepath", "stats.csv"]
    on_cluster = [*OURS, *flags, "--scheduler", client.scheduler.address]

    (tmp_path / "d=3.stim").write_text(circuit, encoding="utf-16")
    assert "Tasks left: 0. Workers: 2." in shell.run(*on_cluster, "--max_shots", 1001)[1]
    (tmp_path / "d=3.stim").write_text(circuit)
    shell.run(*SINTERS, "collect", *flags, "--max_shots", 2002, "--processes", 1)
    out, err = shell.run(*on_cluster, "--max_shots", 30003, "--quiet", "--also_print_results_to_stdout")
    assert [s.shots for s in sinter.read_stats_from_csv_files(io.StringIO(out))] == [28001, 28001]
    assert err == ""

    combined = sinter.read_stats_from_csv_files(io.StringIO(shell.run(*SINTERS, "combine", "stats.csv")[0]))
    assert sorted(s.decoder for s in combined) == ["pymatching", "vacuous"]
    for stats in combined:
        assert (stats.shots, stats.errors, stats.json_metadata) == (30003, 0, {"d": 3})
        assert stats.discards / stats.shots == pytest.approx(1 - (1 - 0.1235) ** 2, abs=0.02)
        assert stats.custom_counts["detectors_checked"] == 2 * 30003
    shell.run(*SINTERS, "plot", "--in", "stats.csv", "--x_func", "m.d", "--out", "plot.png")
    assert (tmp_path / "plot.png").stat().st_size


def test_every_kind_of_task_has_sinters_strong_id_and_limits(client, tmp_path):
    path = tmp_path / "circuit.stim"
    # Printed, the two probabilities are equal, and Stim then fuses the lines.
    path.write_text("X_ERROR(0.100000001) 0\nX_ERROR(0.100000002) 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    tasks = [
        sinter.Task(circuit=CIRCUIT, json_metadata={"b": (1, 2), "a": None}),
        sinter.Task(circuit_path=path),
        sinter.Task(circuit=stim.Circuit.from_file(path), json_metadata=1),
        sinter.Task(circuit=CIRCUIT, detector_error_model=CIRCUIT.detector_error_model(), decoder="perfectionist"),
        sinter.Task(circuit=CIRCUIT, collection_options=sinter.CollectionOptions(max_shots=7)),
    ]
    arguments = {"tasks": tasks, "decoders": ["vacuous"], "max_shots": 333}
    expected = {s.strong_id: s.shots for s in sinter.collect(num_workers=1, **arguments)}
    assert {s.strong_id: s.shots for s in collect_on_cluster(client, **arguments)} == expected


def test_a_circuit_that_rounding_would_break_reaches_the_workers(client, tmp_path):
    (tmp_path / "sixths.stim").write_text(SIXTHS)
    tasks = [
        sinter.Task(circuit=stim.Circuit(SIXTHS), json_metadata=1),
        sinter.Task(circuit_path=tmp_path / "sixths.stim"),
    ]
    stats = collect_on_cluster(client, tasks=tasks, decoders=["vacuous"], max_shots=1000)
    assert [own.errors / own.shots for own in stats] == pytest.approx([1 / 3] * 2, abs=0.1)


def test_presets_are_registered(client):
    ours, guess = sorted(
        collect_on_cluster(client, tasks=[TASK], decoders=["bposd0", "vacuous"], max_shots=5000),
        key=lambda stats: stats.decoder,
    )
    assert 0 < ours.errors < guess.errors * 0.6


@pytest.mark.parametrize("key", [None, "obs_mistake_mask=E"])
def test_max_errors_stops_a_task_and_existing_data_counts(client, tmp_path, key):
    saved = tmp_path / "stats.csv"
    arguments = {"tasks": [TASK], "decoders": "vacuous", "max_shots": 10**12, "max_errors": 2000}
    arguments |= {"custom_error_count_key": key, "count_observable_error_combos": True}
    (stats,) = collect_on_cluster(client, save_resume_filepath=saved, **arguments)
    assert 2000 <= stats.errors < 6000
    assert collect_on_cluster(client, existing_data_filepaths=[saved], **arguments)[0].shots == stats.shots


def test_a_custom_error_key_replaces_errors(client):
    arguments = {"max_shots": 5000, "max_errors": 1, "custom_error_count_key": "never counted"}
    assert collect_on_cluster(client, tasks=[TASK], decoders=["vacuous"], **arguments)[0].shots == 5000


def test_a_worker_compiles_a_task_once_and_drops_it_when_finished(client, tmp_path):
    (tmp_path / "slow").touch()
    rows = []
    arguments = {"decoders": ["s"], "custom_decoders": {"s": Stamping(tmp_path)}, "max_batch_seconds": 0.01}
    tasks = (sinter.Task(circuit=CIRCUIT, json_metadata=n) for n in range(6))
    collect_on_cluster(
        client, tasks=tasks, max_shots=6, progress_callback=lambda p: rows.extend(p.new_stats), **arguments
    )
    assert [row.shots for row in rows] == [1] * 36
    compilations = collections.Counter(tuple(path.name.split()[1:3]) for path in tmp_path.glob("compiled *"))
    assert set(compilations.values()) == {1}
    wait_for(lambda: not any(client.has_what().values()))

    def live_samplers(folder):
        import gc

        gc.collect()
        return sum(type(x).__name__ == "_CompiledStamping" and x.slow.parent == folder for x in gc.get_objects())

    assert sum(client.run(live_samplers, tmp_path.resolve()).values()) < len(compilations)


def test_batches_draw_independent_shots(client, tmp_path):
    coins = stim.Circuit("".join(f"X_ERROR(0.5) {q}\nM {q}\nDETECTOR rec[-1]\n" for q in range(64)))
    coins.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 0)
    recorder = {"r": Recording(tmp_path / "seen")}
    for _ in range(2):
        collect_on_cluster(
            client, tasks=[sinter.Task(circuit=coins, decoder="r")], custom_decoders=recorder, max_shots=2000
        )
    assert len(set(np.fromfile(tmp_path / "seen", np.uint64))) == 4000


@pytest.mark.parametrize("fail", [raise_error, raise_unpicklable])
def test_a_decoder_that_raises_ends_the_run_with_its_rows_saved(client, tmp_path, fail):
    saved = tmp_path / "stats.csv"
    arguments = {"decoders": ["f"], "custom_decoders": {"f": Failing(fail)}, "max_shots": 10**6}
    with pytest.raises(RuntimeError, match=r"^f on None failed: worker tcp://\S+ ArithmeticError: .*out of\scheese"):
        collect_on_cluster(client, tasks=[TASK], save_resume_filepath=saved, **arguments)
    assert sinter.read_stats_from_csv_files(saved)[0].shots >= 100


def test_a_client_killed_in_mid_row_resumes_exactly(client, shell, tmp_path):
    CIRCUIT.to_file(tmp_path / "c.stim")
    (tmp_path / "slow").touch()
    saved = tmp_path / "stats.csv"
    command = [*OURS, "--circuits", "c.stim", "--decoders", "stamping", *CUSTOM, "--max_shots", 54321, "--quiet"]
    command += ["--save_resume_filepath", saved, "--scheduler", client.scheduler.address, "--max_batch_seconds", 1]
    first = shell.start(*command)
    wait_for_text(saved, '}"\n')
    first.kill()
    first.wait()
    before = stamps(saved)
    with saved.open("a") as file:
        file.write(saved.read_text().splitlines()[-1][:-20])
    (tmp_path / "slow").unlink()

    shell.run(*command)
    assert before.items() <= stamps(saved).items()
    assert sum(stamps(saved).values()) == 54321


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"max_shots": None}, ValueError, "max_shots is required"),
        ({"decoders": None}, ValueError, "has no decoder"),
        ({"decoders": ["absent"]}, ValueError, "unknown decoder 'absent'"),
        ({"tasks": [TASK, TASK]}, ValueError, "given twice"),
        ({"tasks": [CIRCUIT]}, TypeError, "must hold sinter.Task"),
        ({"client": "an address"}, TypeError, "distributed.Client"),
        ({"custom_decoders": {"vacuous": Failing(threading.Lock())}}, TypeError, "must pickle"),
    ],
)
def test_bad_arguments_are_refused(client, change, error, cause):
    with pytest.raises(error, match=cause):
        collect_on_cluster(**{"client": client, "tasks": [TASK], "decoders": ["vacuous"], "max_shots": 1} | change)


def test_nothing_to_do(client):
    assert collect_on_cluster(client, tasks=[], max_shots=1) == []
    assert collect_on_cluster(client, tasks=[TASK], decoders=["vacuous"], max_shots=0) == []
