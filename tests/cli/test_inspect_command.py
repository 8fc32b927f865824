from support import capacity_circuit

from sinter_rlls._cli.main import main


def report(path, capsys):
    assert main(["inspect", str(path)]) == 0
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_circuit(tmp_path, capsys):
    capacity_circuit("bb72", 0.1).to_file(tmp_path / "bb72.stim")
    expected = {"quaternary nodes: 72", "binary nodes: 0", "check degree: 6 to 6, mean 6.0", "rlls_auto's pairs: 72"}
    assert expected < set(report(tmp_path / "bb72.stim", capsys))


def test_undetectable_logical_errors_are_listed(tmp_path, capsys):
    (tmp_path / "model.dem").write_text("error(0.1) D1\nerror(0.25) D0 L1 ^ D0\nerror(0) L0")
    lines = report(tmp_path / "model.dem", capsys)
    assert lines[-2:] == ["undetectable logical errors: 1", "error(0.25) L1"]
    assert {"binary nodes: 1", "detectors with no mechanism: 1"} < set(lines)


def test_gauge_detectors_need_stims_flag(tmp_path, capsys):
    circuit, shots = tmp_path / "gauge.stim", tmp_path / "shots.01"
    circuit.write_text(
        "H 0\nCX 0 1\nX_ERROR(0.1) 1 2\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n"
        "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]"
    )
    shots.write_text("110\n101\n011\n")
    reading = ["--dem", str(circuit), "--in", str(shots), "--in_format", "01", "--in_includes_appended_observables"]
    for command, output in (
        (["inspect", str(circuit)], "detectors:"),
        (["predict", *reading], "0\n1\n1\n"),
        (["count_mistakes", *reading], "0 / 3"),
    ):
        assert main(command) == 1
        assert "give --allow_gauge_detectors" in capsys.readouterr().err
        assert main([*command, "--allow_gauge_detectors"]) == 0
        assert capsys.readouterr().out.startswith(output)


def test_the_parts_are_those_that_rlls_auto_chooses(tmp_path, capsys):
    (tmp_path / "biased.dem").write_text("error(0.001) D0 D2\nerror(0.001) D1 D3 L0\nerror(0.1) D0 D1 D2 D3 L0")
    assert {"rlls_auto's parts: 3", "rlls_auto's pairs: 0"} < set(report(tmp_path / "biased.dem", capsys))
