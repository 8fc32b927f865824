"""Which stored results count for a decoder: in `collect`, in journals, and in the plot of `estimate`."""

import csv
import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from collect_support import CIRCUIT, Stamping
from support import PRESETS

import sinter_rlls
from sinter_rlls import AutoDecoder, BlockErrorSampler, QBPDecoder, RLLSDecoder, WindowDecoder, codes, train_policy
from sinter_rlls._analysis.estimate.jobs import Outcome
from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.main import main
from sinter_rlls._run.collecting.sinter_tasks import completed
from sinter_rlls._run.estimating import SurveyTask
from sinter_rlls._run.identity import result_ids
from sinter_rlls._run.pooling import pooled_points

CUSTOM = {}


def custom():
    return CUSTOM


@pytest.fixture(autouse=True)
def _a_circuit_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("p=0.1.stim")


class Other:
    def __init__(self, beam):
        self.beam, self.handle = beam, object()


def ids(decoder, name="mine"):
    return result_ids("plain", name, decoder)


def test_names_that_never_change_their_meaning_keep_sinters_ids():
    for name, decoder in {**PRESETS, **sinter.BUILT_IN_SAMPLERS}.items():
        assert (ids(decoder, name) == ["plain"]) == (not name.startswith(("rlls_auto", "rlls_stream"))), name
    assert ids(Stamping(".")) == ["plain"]


def test_decoders_that_differ_share_no_id_of_their_own():
    code = codes.CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    decoders = [
        AutoDecoder(),
        AutoDecoder(effort=2),
        AutoDecoder(seed=2**63 + 1),
        AutoDecoder(seed=2**63),
        QBPDecoder(),
    ]
    decoders += [AutoDecoder(min_confidence=0), WindowDecoder(), WindowDecoder(buffer=3), WindowDecoder(QBPDecoder())]
    decoders += [RLLSDecoder(), BlockErrorSampler(RLLSDecoder()), Other(5), Other(6)]
    decoders += [RLLSDecoder(policy=train_policy(code, episodes=count)) for count in (5, 50)]
    assert len({ids(decoder)[0] for decoder in decoders}) == len(decoders)
    assert "plain" not in ids(RLLSDecoder(list_size=4), "rlls_L8")


def test_decoders_that_give_the_same_results_have_the_same_ids():
    assert ids(AutoDecoder(effort=2)) == ids(AutoDecoder(effort=np.float64(2), threads=4))
    assert ids(Other(5)) == ids(Other(5))
    assert ids(RLLSDecoder(list_size=4))[1:] == ["plain"]


def test_an_upgrade_changes_only_the_ids_of_rlls_auto(monkeypatch):
    decoders = [AutoDecoder(), BlockErrorSampler(WindowDecoder()), RLLSDecoder(), WindowDecoder(QBPDecoder())]
    before = list(map(ids, decoders))
    monkeypatch.setattr(sinter_rlls, "__version__", "9.9")
    assert [old == ids(decoder) for old, decoder in zip(before, decoders, strict=True)] == [False, False, True, True]


def plain_row(name, metadata, **masks):
    task = completed(sinter.Task(circuit=CIRCUIT, decoder=name, json_metadata=metadata, **masks))
    return sinter.TaskStats(task.strong_id(), name, metadata, shots=3000, errors=70)


def test_collect_resumes_what_is_unchanged_and_keeps_the_rest(monkeypatch, capsys):
    Path("p=0.1.stim").write_text(str(CIRCUIT))
    old = "\n".join([sinter.CSV_HEADER, *(plain_row(name, {"p": 0.1}).to_csv_line() for name in ("rlls_auto", "qbp"))])
    Path("stats.csv").write_text(old + "\n")
    command = ["collect", "--circuits", "p=0.1.stim", "--metadata_func", "auto", "--max_shots", "3000", "--quiet"]
    command += ["--save_resume_filepath", "stats.csv", "--processes", "1", "--decoders", "rlls_auto", "qbp", "mine"]
    command += ["--custom_decoders_module_function", f"{__name__}:custom"]
    for max_iter, count in (5, 1), (5, 1), (6, 2):
        monkeypatch.setitem(CUSTOM, "mine", QBPDecoder(max_iter))
        assert main(command) == 0
        rows = sorted((row.decoder, row.shots) for row in sinter.read_stats_from_csv_files("stats.csv"))
        assert rows == [*[("mine", 3000)] * count, ("qbp", 3000), ("rlls_auto", 3000), ("rlls_auto", 3000)]
    assert Path("stats.csv").read_text().startswith(old)
    assert "rows of mine, rlls_auto have this run's metadata" in capsys.readouterr().err


def test_an_old_journal_counts_only_for_an_unchanged_decoder(capsys):
    dem, lines = models_of(stim.Circuit.from_file("p=0.1.stim")).dem, []
    for name in "rlls_auto", "qbp":
        task = hashlib.sha256(json.dumps([str(dem), name, {"p": 0.1}], sort_keys=True).encode()).hexdigest()
        job = {"number": 0, "action": "sample", "seconds": 1, "is_done": True, "shots": 1000, "failures": 500}
        lines.append(
            {"sinter-rlls estimate": 1, "task": task, **job, "discards": 0, "work": 1, "heat": None, "cores": []}
        )
    Path("work").write_text("".join(json.dumps(line) + "\n" for line in lines))
    flags = ["--metadata_func", "auto", "--seconds", "0", "--save_resume_filepath", "work"]
    assert main(["estimate", "--circuits", "p=0.1.stim", "--decoders", "rlls_auto", "qbp", *flags]) == 0
    assert [row["rate"] for row in csv.DictReader(io.StringIO(capsys.readouterr().out))] == ["0", "0.5"]


def test_only_rows_of_the_same_task_join_its_estimate():
    metadata = {"p": 0.1, "d": 3}
    task = SurveyTask(models_of(CIRCUIT), "vacuous", sinter.BUILT_IN_DECODERS["vacuous"], metadata, 1, 0)
    task.survey.outcomes.append(Outcome(0, "sample", 1, True, 1000, 30))
    postselected = plain_row("vacuous", metadata, postselection_mask=np.array([1], np.uint8))
    rows = [postselected, plain_row("vacuous", metadata), plain_row("vacuous", {"p": 0.2})]
    Path("stats.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)]))
    first, *others = pooled_points([task], sinter.read_stats_from_csv_files("stats.csv"))
    assert first.estimate.note == "100 of 4,000 shots failed"
    assert [(own.metadata["p"], own.variant, own.estimate.rate) for own in others] == [
        (0.1, 1, 70 / 3000),
        (0.2, 0, 70 / 3000),
    ]


@pytest.mark.parametrize("command", [["estimate"], ["collect", "--max_shots", "1"]])
def test_a_name_that_a_spreadsheet_would_run_is_refused(command, monkeypatch, capsys):
    monkeypatch.setitem(CUSTOM, "=1+1", QBPDecoder())
    flags = ["--decoders", "=1+1", "--custom_decoders_module_function", f"{__name__}:custom"]
    assert main([*command, "--circuits", "p=0.1.stim", *flags]) == 1
    assert "for a formula" in capsys.readouterr().err
