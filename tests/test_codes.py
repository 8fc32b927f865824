import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from sinter_rlls import codes
from sinter_rlls._base.binary_matrix import binary_matrix
from sinter_rlls.circuits import code_capacity_circuit

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
PARAMETERS = {
    "bb72": (72, 12, 6),
    "bb90": (90, 8, 6),
    "bb108": (108, 8, 6),
    "bb144": (144, 12, 6),
    "bb288": (288, 12, 6),
    "bb360": (360, 12, 6),
    "bb756": (756, 16, 6),
    "a5": (180, 10, 8),
    "b1": (882, 24, 6),
    "c2": (1922, 50, 6),
}
classical_codes = arrays(np.uint8, st.tuples(st.integers(0, 4), st.integers(1, 5)), elements=st.integers(0, 1))


def assert_paired_logicals(code):
    assert code.lx.shape == code.lz.shape == (code.k, code.n)
    assert not ((code.lx @ code.hz.T).toarray() % 2).any()
    assert not ((code.lz @ code.hx.T).toarray() % 2).any()
    assert np.array_equal((code.lx @ code.lz.T).toarray() % 2, np.eye(code.k))
    for matrix in (code.hx, code.hz, code.lx, code.lz):
        assert isinstance(matrix, sparse.csr_array)
        assert matrix.dtype == np.uint8
        assert matrix.has_canonical_format
        assert (matrix.data == 1).all()


def nullity(matrix):
    vectors = (np.arange(2 ** matrix.shape[1])[:, None] >> np.arange(matrix.shape[1])) & 1
    return int(np.log2((~(vectors @ matrix.T % 2).any(axis=1)).sum()))


@pytest.mark.parametrize("name", codes.NAMES)
def test_named_codes_have_their_published_parameters(name):
    code = codes.named(name.upper())
    n, k, check_weight = PARAMETERS[name]
    assert (code.n, code.k) == (n, k)
    assert {*code.hx.sum(axis=1), *code.hz.sum(axis=1)} == {check_weight}
    assert_paired_logicals(code)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(classical_codes, classical_codes)
def test_hypergraph_product_obeys_the_dimension_formula(h1, h2):
    code = codes.hypergraph_product(h1, h2)
    assert code.k == nullity(h1) * nullity(h2) + nullity(h1.T) * nullity(h2.T)
    assert_paired_logicals(code)


def test_polynomials_are_sums_of_shifts_mod_2():
    x, y = np.kron(np.roll(np.eye(4), 1, axis=1), np.eye(3)), np.kron(np.eye(4), np.roll(np.eye(3), 1, axis=1))
    code = codes.bivariate_bicycle(4, 3, "x*y**2 + 1 + x^4 + xy", "x^-1 + 0")
    assert np.array_equal(code.hx.toarray(), np.hstack([x @ y @ y + x @ y, x.T]))


def test_quasi_cyclic_takes_a_rectangular_matrix():
    code = codes.quasi_cyclic(5, [["1", "x", "0"], ["0", "x^2", "1"]], "1 + x")
    assert (code.hx.shape, code.hz.shape, code.k) == ((10, 25), (15, 25), 1)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        *(lambda h, dtype=dtype: h.astype(dtype) for dtype in (bool, np.float16, ">i4")),
        *(getattr(sparse, f"{form}_{kind}") for form in ("csr", "coo", "lil", "dok") for kind in ("array", "matrix")),
    ],
)
def test_any_matrix_type_gives_the_same_code(convert):
    code = codes.CSSCode(convert(HAMMING), convert(HAMMING))
    assert np.array_equal(code.hx.toarray(), HAMMING)
    assert code.k == 1


def test_binary_matrix_tidies_a_copy():
    untidy = sparse.csr_array((np.array([1, 0, 1], np.uint8), [2, 1, 0], [0, 3]))
    assert binary_matrix(untidy, "h").indices.tolist() == [0, 2]
    assert (untidy.indices.tolist(), untidy.data.tolist()) == ([2, 1, 0], [1, 0, 1])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: codes.CSSCode([[1, 1], [0, 1]], [[0, 0], [0, 0], [1, 1]]), ValueError, "row 1 of hx and row 2 of hz"),
        (lambda: codes.CSSCode(HAMMING, HAMMING.T), ValueError, r"\(3, 7\) and \(7, 3\)"),
        (lambda: codes.CSSCode([[]], [[]]), ValueError, "positive number of columns"),
        (lambda: codes.CSSCode([[0, 0], [0, 257]], [[1, 1]]), ValueError, "hx .* row 1, column 1 .* is 257"),
        (lambda: codes.CSSCode([[1, 1]], [[np.nan, 1]]), ValueError, "hz .* is nan"),
        (lambda: codes.CSSCode([[1, 1], [1]], [[1, 1]]), ValueError, "rows differ in length"),
        (lambda: codes.CSSCode([1, 1], [1, 1]), ValueError, "two dimensions"),
        (lambda: codes.CSSCode("hx.alist", None), TypeError, "got str"),
        (lambda: codes.named("gross"), ValueError, "choose one of bb72"),
        (lambda: codes.generalized_bicycle(5, "1 + y", "1"), ValueError, "term 'y'"),
        (lambda: codes.generalized_bicycle(5, [0, 1], "1"), TypeError, "must be a string"),
        (lambda: codes.generalized_bicycle(0, "1", "1"), ValueError, "positive integer"),
        (lambda: codes.quasi_cyclic(5, ["1", "x"], "1"), ValueError, "lists of polynomials"),
        (lambda: code_capacity_circuit("bb72", 0.1), TypeError, "must be a CSSCode"),
        (lambda: code_capacity_circuit(codes.named("bb72"), 0.8), ValueError, "between 0 and 0.75"),
        (lambda: code_capacity_circuit(codes.named("bb72"), "0.1"), TypeError, "must be a number"),
    ],
)
def test_bad_input_is_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("hx", "hz"),
    [
        (HAMMING, HAMMING[:2]),
        (np.zeros((0, 3)), [[1, 1, 0], [0, 0, 0], [0, 1, 1]]),
        ([[1, 1]], [[1, 1]]),
        (np.zeros((0, 2)), np.zeros((0, 2))),
    ],
    ids=["two logical qubits", "no X checks and an empty Z check", "no logical qubit", "no checks"],
)
def test_each_fault_flips_the_checks_and_logicals_it_anticommutes_with(hx, hz):
    code = codes.CSSCode(hx, hz)
    circuit = code_capacity_circuit(code, 0.1)
    circuit.detector_error_model()  # Stim refuses a circuit whose detectors or observables are random.
    (at,) = (index for index, instruction in enumerate(circuit) if instruction.name == "DEPOLARIZE1")
    assert circuit[at].gate_args_copy() == [0.1]
    assert [target.value for target in circuit[at].targets_copy()] == list(range(code.n))

    for qubit in range(code.n):
        for pauli, flips in (("Z", (1, 0, 1, 0)), ("X", (0, 1, 0, 1))):
            faulty = circuit[:at]
            faulty.append(f"{pauli}_ERROR", [qubit], 1)
            faulty += circuit[at + 1 :]
            (shot,) = faulty.compile_detector_sampler(seed=0).sample(1, append_observables=True)
            columns = [matrix.toarray()[:, qubit] for matrix in (code.hx, code.hz, code.lx, code.lz)]
            assert np.array_equal(shot, np.concatenate([c * f for c, f in zip(columns, flips, strict=True)]))
