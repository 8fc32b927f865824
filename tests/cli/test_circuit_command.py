from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

from benchmarks.paper_files import write_paper_files
from sinter_rlls import codes
from sinter_rlls._base import gf2
from sinter_rlls._base.binary_matrix import binary_matrix
from sinter_rlls._cli.main import main
from sinter_rlls._files.code_files import read_css_code
from sinter_rlls.circuits import code_capacity_circuit

ROOT = Path(__file__).parents[2]
STALE = "run `python -m benchmarks.paper_files`"


def test_standard_output_holds_the_circuit_with_every_digit_of_p(capsys):
    assert main(["circuit", "--code", "BB72", "--p", "0.0123456789"]) == 0
    assert stim.Circuit(capsys.readouterr().out) == code_capacity_circuit(codes.named("bb72"), 0.0123456789)


def test_files_are_named_for_sinter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my,code_hx.csv").write_text("1,1,1,1\n")
    Path("z.csv").write_text("1,1,0,0\n")
    assert main(["circuit", "--hx", "my,code_hx.csv", "--hz", "z.csv", "--p", "0.10", "1e-5", "--out_dir", "a/b"]) == 0
    found = {sinter.comma_separated_key_values(str(path))["p"]: path for path in Path("a/b").iterdir()}
    assert found.keys() == {0.1, 1e-5}
    assert found[0.1].name == "code=my_code,p=0.1.stim"
    code = codes.CSSCode([[1, 1, 1, 1]], [[1, 1, 0, 0]])
    assert stim.Circuit.from_file(found[1e-5]) == code_capacity_circuit(code, 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--p 0.1", "got none"),
        ("--p 0.1 --hx a", "got --hx"),
        ("--p 0.1 --code a5 --checks a", "got --code --checks"),
        ("--p 0.1 --checks missing.alist", "missing.alist: No such file"),
        ("--code a5 --p 0.1 0.2", "give --out_dir"),
        ("--code a5 --p 0.1 5 --out_dir out", "between 0 and 0.75"),
        ("--code a5 --p 0.1 --out missing/c.stim", "missing/c.stim: No such file"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["circuit", *options.split()]) == 1
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])


def with_logicals_of(circuit, code):
    """Give the code the logical operators that the circuit measures, once they prove to be a paired basis."""
    logicals = np.zeros((2 * code.k, code.n + code.k), np.uint8)
    for row, targets in zip(logicals, circuit[0].target_groups()[-2 * code.k :], strict=True):
        row[[target.value for target in targets]] = 1
    lx, lz = (binary_matrix(half, "logicals") for half in np.split(logicals[:, : code.n], 2))
    assert gf2.product(lx, code.hz.T).nnz == gf2.product(lz, code.hx.T).nnz == 0
    assert np.array_equal(gf2.product(lx, lz.T).toarray(), np.eye(code.k))
    code.lx, code.lz = lx, lz
    return code


def test_the_committed_codes_and_circuits_are_current(tmp_path):
    write_paper_files(tmp_path)
    for pattern in ("codes/*.mtx", "circuits/*.stim"):
        assert {path.name for path in ROOT.glob(pattern)} == {path.name for path in tmp_path.glob(pattern)}, STALE

    for name in ("bb144", "bb288", "a5"):
        code = codes.named(name)
        stored = read_css_code(ROOT / f"codes/{name}_hx.mtx", ROOT / f"codes/{name}_hz.mtx")
        assert (stored.hx != code.hx).nnz == (stored.hz != code.hz).nnz == 0, STALE
        for path in ROOT.glob(f"circuits/code={name},*.stim"):
            circuit = stim.Circuit.from_file(path)
            p = sinter.comma_separated_key_values(path.name)["p"]
            assert circuit == code_capacity_circuit(with_logicals_of(circuit, code), p), STALE
