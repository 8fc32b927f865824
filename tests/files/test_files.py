"""Check-matrix, circuit and model files, clean and as people save them."""

import io
import json

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.io import mmwrite, savemat

from sinter_rlls import codes
from sinter_rlls._files import matrices
from sinter_rlls._files.code_files import read_css_code, read_whole_code
from sinter_rlls._files.stim_files import read_circuit, read_model

SURFACE = codes.hypergraph_product([[1, 1, 0], [0, 1, 1]], [[1, 1]])
HX, HZ = SURFACE.hx.toarray(), SURFACE.hz.toarray()
CIRCUIT = "X_ERROR(0.125) 0 1\nREPEAT 2 {\n    M 0 1\n}\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
DEM = "error(0.125) D0\nerror(0.125) D0 L0\n"
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def alist(matrix, pad=False, values=()):
    """`values` names the blocks of a quaternary file, in order."""
    sides = {"columns": matrix.T, "rows": matrix}
    weights = [np.count_nonzero(side, axis=1) for side in sides.values()]
    text = lines([matrix.shape[::-1], [max(side) for side in weights], *weights])
    for side, weight in zip(sides.values(), weights, strict=True):
        text += lines([*np.flatnonzero(row) + 1, *[0] * pad * (max(weight) - np.count_nonzero(row))] for row in side)
    return text + lines(row[row != 0] for name in values for row in sides[name])


def saved(save, *args, **kwargs):
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


TEXT_FORMATS = {
    "dense": lines,
    "savetxt": lambda h: saved(np.savetxt, h).decode(),
    "alist": alist,
    "padded alist": lambda h: alist(h, pad=True),
    "coordinate": lambda h: saved(mmwrite, sparse.coo_array(h.astype(int))).decode(),
    "pattern": lambda h: saved(mmwrite, sparse.coo_array(h), field="pattern").decode(),
    "array": lambda h: saved(mmwrite, h.astype(float)).decode(),
}
FORMATS = TEXT_FORMATS | {
    "csv": lambda h: lines(h, ","),
    "digits": lambda h: lines(h, ""),
    "printed": str,
    "decimal commas": lambda h: lines(h.astype(float), ";").replace(".", ","),
    "data frame": lambda h: lines([["", *range(h.shape[1])], *([index, *row] for index, row in enumerate(h))], ","),
    "labelled": lambda h: lines([[f'"q{column}"' for column in range(h.shape[1])], *h], ","),
    "npy": lambda h: saved(np.save, h.astype(bool)),
    "npz": lambda h: saved(np.savez, h),
    "sparse npz": lambda h: saved(sparse.save_npz, sparse.csc_matrix(h)),
}
SAVED_AS = {
    "clean": str,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n").rstrip(),
    "comments": lambda text: ("# caf\xe9\n" + text.replace("\n", " # 1\n")).encode("cp1252"),
    "title": lambda text: "Surface code, distance 3\n" + text,
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="first"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return write


def assert_surface(code, note=""):
    assert np.array_equal(code.hx.toarray(), HX), note
    assert np.array_equal(code.hz.toarray(), HZ), note


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(matrix=arrays(np.uint8, st.tuples(st.integers(1, 5), st.integers(3, 12)), elements=st.integers(0, 1)))
def test_any_matrix_survives_each_format(file, form, matrix):
    entries = matrices.read_matrix(file(FORMATS[form](matrix)), "hx").entries
    assert np.array_equal(sparse.coo_array(entries).toarray(), matrix)


@pytest.mark.parametrize("matrix", [np.ones((1, 10), int), np.eye(12, dtype=int)[:, ::-1], np.eye(101, dtype=int)])
def test_an_alist_line_of_10_or_11_is_one_number(file, matrix):
    assert np.array_equal(matrices.read_matrix(file(alist(matrix)), "hx").entries.toarray(), matrix)


@pytest.mark.parametrize("form", TEXT_FORMATS)
def test_untidy_text_gives_the_same_code(file, form):
    for change in [*SAVED_AS.values(), lambda text: text.replace(" ", ";")]:
        assert_surface(read_css_code(file(change(TEXT_FORMATS[form](HX))), file(lines(HZ), "hz")))


@pytest.mark.parametrize("hx", [HX, HX.T])
@pytest.mark.parametrize("hz", [HZ, HZ.T])
def test_an_alist_may_be_either_way_round(file, hx, hz):
    assert_surface(read_css_code(file(alist(hx)), file(alist(hz), "hz")))


def test_an_alist_may_have_more_checks_than_qubits(file):
    redundant = np.tile(HX, (4, 1))
    assert np.array_equal(read_css_code(file(alist(redundant)), file(alist(HZ), "hz")).hx.toarray(), redundant)


def test_an_alist_that_works_both_ways_round_is_refused(file):
    path = file(alist(np.array([[1, 1, 0, 0], [1, 1, 0, 0]])))
    with pytest.raises(ValueError, match=r"either way round \(4 or 2 qubits\)"):
        read_css_code(path, path)


@pytest.mark.parametrize("values", [("rows", "columns"), ("columns", "rows")])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_quaternary_alist(file, values, turn):
    assert_surface(read_whole_code(file(alist(turn(np.vstack([HX, 2 * HZ])), values=values))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (alist(np.array([[1, 1, 0], [0, 1, 2]]), values=("rows", "columns")), "check 1 .* not a CSS code"),
        (alist(HX, values=("rows",)) + lines(2 * column[column != 0] for column in HX.T), "values differ"),
        (alist(HX), "--hx and --hz"),
    ],
)
def test_bad_quaternary_alist(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_whole_code(file(content))


def test_one_archive_may_hold_both_matrices(file):
    path = file(saved(np.savez, Hz=HZ, Hx=HX))
    assert_surface(read_css_code(path, path))


def test_a_matrix_may_have_no_rows(file):
    assert read_css_code(file(BANNER + "0 3 0\n"), file("110\n011\n", "hz")).k == 1


BAD_MATRICES = {
    "no rows of numbers": "",
    "line 2 has 2 entries, but line 1 has 3": "1 1 0\n0 1\n",
    "line 1: 'l' is not a number": "l 1 0\n0 1 1\n",
    "line 1: '#REF!' is not a number": "#REF!,1,0\n0,1,1\n",
    "line 2: a cell is empty": "1,1,0\n1,,1\n",
    "row 0, column 1 .* is 2": "1 2 0\n",
    "row 0 of hx and row 0 of hz .* do not commute": lines([np.eye(8, dtype=int)[0]]),
    "binary file": b"\x1f\x8b\x08\0\0\0",
    "promise .* cut short": alist(HX)[:-4],
    "ends before their weights": "2000000000 2000000000\n3 6\n3 3 3\n",
    "describe different matrices": "3 1\n1 1\n1 0 0\n1\n1\n2\n",
    "same entry twice": "3 1\n2 2\n2 0 0\n2\n1 1\n1 1\n",
    "whole numbers": "3 1\n1 1\n1 0 0\n1\n1\n1.5\n",
    "with --checks": alist(HX, values=("rows", "columns")),
    "the limit is 100,000": BANNER + "4000000000 4000000000 1\n1 1 1\n",
    "declares 4,000,000,000 entries, but 1 follow": BANNER + "3 8 4000000000\n1 1 1\n",
    "line 3 has 2 numbers": BANNER + "3 8 1\n1 1",
    "Line 4: .*out of bounds": BANNER + "% a comment\n3 8 1\n4 1 1\n",
    "is 1.5": BANNER + "3 8 1\n1 1 1.5\n",
    "pickled objects": saved(np.save, np.array([{}])),
    "dtype <U1": saved(np.save, np.array([["1"]])),
    "as a NumPy file: EOF": saved(np.save, HX)[:-1],
    "as a NumPy file: .*zip": saved(np.savez, HX)[:-30],
    "name the right one 'hx'": saved(np.savez, HX, HZ),
    "declared as 1 by 4,000,000,000": saved(sparse.save_npz, sparse.coo_array((1, 4_000_000_000))),
    "must be < 1": saved(np.savez, format="csc", shape=(1, 1), data=[1], indices=[10**9], indptr=[0, 1]),
}


@pytest.mark.parametrize("message", BAD_MATRICES)
def test_a_bad_matrix_file_is_named_and_explained(file, message):
    with pytest.raises(ValueError, match=f"first.*: .*{message}"):
        read_css_code(file(BAD_MATRICES[message]), file(lines(HZ), "hz"))


def test_an_archive_is_measured_before_it_is_unpacked(file, monkeypatch):
    monkeypatch.setattr(matrices, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(ValueError, match=r"unpacks to 80,\d+ bytes"):
        matrices.read_matrix(file(saved(np.savez_compressed, np.zeros((100, 100)))), "hx")


@pytest.mark.parametrize("change", SAVED_AS)
def test_untidy_stim_files_give_the_same_result(file, change):
    circuit, dem = file(SAVED_AS[change](CIRCUIT)), file(SAVED_AS[change](DEM), "dem")
    assert read_circuit(circuit) == stim.Circuit(CIRCUIT)
    assert read_model(dem) == read_model(circuit) == stim.DetectorErrorModel(DEM)


def test_a_derived_model_is_folded_undecomposed_and_approximated(file):
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=1000)
    circuit.insert(len(circuit) - 8, stim.Circuit("PAULI_CHANNEL_2(" + "0.01, " * 14 + "0) 1 3"))
    model = read_model(file(str(circuit)))
    assert model.num_detectors == 8000
    assert model.num_errors > 0
    assert "repeat" in str(model)
    assert "^" not in str(model)


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_model, "REPEAT 1000000000 {\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n}", "lower its REPEAT counts"),
        (read_model, "H 0\nM 0\nDETECTOR rec[-1]", "non-deterministic"),
        (read_model, "DETECTOR rec[-1]", "no detector error model"),
        (read_model, "HH 0\nM 0", "line 1, 'HH 0'"),
        (read_model, "H 0\nM zero", "line 2, 'M zero', is not valid in a Stim circuit"),
        (read_model, DEM + "error(0.", "line 3, .* not valid in a detector error model"),
        (read_circuit, "REPEAT 2 {\nH 0", "not a Stim circuit: Unterminated block"),
        (read_circuit, DEM, "expected a Stim circuit, but this is a detector error model"),
    ],
)
def test_a_bad_stim_file_is_named_and_explained(file, read, content, message):
    with pytest.raises(ValueError, match=f"first: .*{message}"):
        read(file(content))


@pytest.mark.parametrize("form", [np.float64, np.bool_, np.uint8, lambda h: sparse.csc_array(h.astype(float))])
@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_files(file, form, compressed):
    both = file(saved(savemat, {"Hx": form(HX), "HZ": form(HZ), "n": 8}, do_compression=compressed))
    assert_surface(read_css_code(both, both))
    assert_surface(read_css_code(both, file(saved(savemat, {"H": form(HZ), "n": 8, "title": "Z checks"}), "hz")))


@pytest.mark.parametrize(
    "write",
    [
        lambda h: json.dumps(h.tolist()),
        lambda h: json.dumps(h.tolist(), indent=2),
        lambda h: json.dumps(h.astype(bool).tolist()),
        lambda h: lines(h.astype(bool), ","),
        lambda h: lines(h.astype(bool), ";").upper(),
        lambda h: str(h.astype(bool)),
    ],
)
def test_json_and_truth_values(file, write):
    assert_surface(read_css_code(file(write(HX)), file(write(HZ), "hz")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"n": 8, "checks": [[0, 1]]}', r"JSON object, with the keys \['n', 'checks'\]; we take"),
        ("[[0, 1, 5], [2, 3]]", "lists the indices in each check; we take"),
        ("[[0, 1, 5], [2, 3, 4]]", "lists the indices in each check; we take"),
        ('["XZZX", "ZXXZ"]', "JSON, but not rows of numbers; we take"),
        ("0 -1 5\n3 12 -1\n", "quasi-cyclic table of shifts"),
        ("4 2 16\n\n0 -1 5 1\n3 12 -1 0\n", "quasi-cyclic table of shifts"),
        ("%%MatrixMarket matrix coordinate complex general\n% Field: GF(2)\n1 2 2\n1 1 1 0\n1 2 0 1\n", "non-CSS"),
        (saved(savemat, {"a": HX, "b": HZ}), r"variables \['a', 'b'\]; keep one"),
        (saved(savemat, {"hx": {"field": HX}}), "struct array"),
        (saved(savemat, {"hx": HX})[:-20], "cannot be read as a MATLAB file"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "-v7"),
    ],
    ids=range(11),
)
def test_a_format_that_we_do_not_take_is_named(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_css_code(file(content), file(lines(HZ), "hz"))


ONE_LINE = json.dumps(HX.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "# The X checks\n" + ONE_LINE,
        "// The X checks\n" + ONE_LINE + " /* three */",
        ONE_LINE + ",",
        ONE_LINE[:-1] + ",]",
        ONE_LINE[1:-1],
        "[[8,1,2]] surface code\n" + ONE_LINE,
        "[[8,1,2]] surface code\n" + lines(HX),
        f"hx = np.array({ONE_LINE}, dtype=np.uint8)",
        repr(HX),
        np.array2string(HX, max_line_width=10),
        ONE_LINE.replace(",", ""),
        "[" + lines(HX).strip() + "]",
    ],
    ids=range(12),
)
def test_brackets_tell_the_rows_however_the_lines_fall(file, text):
    assert_surface(read_css_code(file(text), file(lines(HZ), "hz")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ONE_LINE}\n{ONE_LINE}", "a second list of rows"),
        (f"Hx\n{lines(HX)}Hz\n{lines(HZ)}", "line 6: 'Hz' heads more checks.*--checks"),
        ("1 2 5\n2 3 4 7\n", "list the qubits of each check.*--checks"),
        ("1 2 5\n2 3 4\n", "list the qubits of each check.*--checks"),
        ("XXXXIII\nIIIZZZZ\n", "Pauli strings go with --checks"),
    ],
    ids=range(5),
)
def test_a_whole_code_in_the_place_of_one_matrix_is_sent_to_the_right_flag(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_css_code(file(text), file(lines(HZ), "hz"))


X_STRINGS, Z_STRINGS = (["".join(np.where(row, pauli, "I")) for row in h] for pauli, h in [("X", HX), ("Z", HZ)])
STRINGS = "\n".join(X_STRINGS + Z_STRINGS)


def supports(matrix, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in matrix]


WHOLE_CODES = {
    "strings": STRINGS,
    "Stim's strings": "+" + STRINGS.replace("I", "_").replace("\n", "\n-"),
    "spaced": "\n".join(f"S{k}: {' '.join(own)}" for k, own in enumerate(STRINGS.lower().split())),
    "headed strings": "\n".join(["X stabilizers:", *X_STRINGS, "Z-type checks (3)", *Z_STRINGS]),
    "quoted": '"' + STRINGS.replace("\n", '",\n"') + '"',
    "JSON list": json.dumps(STRINGS.split()),
    "JSON strings": json.dumps({"x_stabilizers": X_STRINGS, "z_stabilizers": Z_STRINGS, "x_logicals": ["XXIIIIII"]}),
    "JSON stabilizers": json.dumps({"source": "https://a.example/#1", "stabilizers": STRINGS.split()}),
    "JSON rows": json.dumps({"Hz": HZ.tolist(), "Hx": HX.tolist()}),
    "JSON qubits": json.dumps({"n": 8, "x_stabilizers": supports(HX), "z_stabilizers": supports(HZ)}),
    "qubits from 0": f"Hx\n{lines(supports(HX))}Hz\n{lines(supports(HZ))}",
    "qubits from 1": f"X:\n{lines(supports(HX, 1), ', ')}Z:\n{lines(supports(HZ, 1), ', ')}",
    "rows": f"H_X\n{lines(HX, '')}H_Z\n{lines(HZ)}",
    "Python": f"hx = {HX.tolist()}\nhz = np.array({HZ.tolist()})",
}


@pytest.mark.parametrize("form", WHOLE_CODES)
def test_all_checks_may_come_in_one_text(file, form):
    for name, change in SAVED_AS.items():
        assert_surface(read_whole_code(file(change(WHOLE_CODES[form]))), name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XZZXI\nIXZZX", "line 1 is neither all X nor all Z"),
        ("XXXO\nZZZZ", "line 1, 'XXXO', is no check"),
        ("XXXX\nZZZ", "line 2 has 3 qubits, but line 1 has 4"),
        ("XXXX\nZZZZ\nLogical operators\nXXII", "line 3, 'Logical operators', is no check"),
        ("Hx\nZZZZ", "line 2 stands among the X checks"),
        ("Hx\n1 3 5 7\nHz\n1 3 5 7", "qubit 2 is in none"),
        ("Hx\n0 1 2 3\n1 1 1 1\nHz\n1 1 1 1", "line 3 is neither a row"),
        ('{"n": 3, "hx": [[0, 1, 2, 3]]}', "qubit 3, but the code is said to have 3"),
        ('{"checks": [[0, 1, 2, 3]]}', "does not say if it is an X or a Z check"),
        ('{"a": 1}', "no checks under any"),
        ('{"hx": ["XXXX"], "x_gauges": ["XXII"]}', "'x_gauges' is not a list of stabilizers"),
        ('{"hx": ["XXXX"', "begins like a JSON object"),
    ],
)
def test_a_doubtful_list_of_checks_is_refused_with_its_cause(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_whole_code(file(text))
