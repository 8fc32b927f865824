"""Stim circuits that test a code."""

from collections.abc import Iterable
from numbers import Real

import stim
from scipy import sparse

from sinter_rlls._base.checks import check_integer
from sinter_rlls._cnot_layers import cnot_layers
from sinter_rlls.codes import CSSCode

__all__ = ["code_capacity_circuit", "memory_circuit"]


def code_capacity_circuit(code: CSSCode, p: float) -> stim.Circuit:
    """One round of depolarizing noise of strength `p` between two perfect rounds of measurement.

    The detectors are the rows of `code.hx`, then those of `code.hz`. The observables are the rows of `code.lx`, then
    those of `code.lz`. Qubits n to n + k - 1 are noiseless references, one for each logical qubit, which let its X
    and Z be measured together.

    >>> from sinter_rlls import codes
    >>> circuit = code_capacity_circuit(codes.named("bb72"), 0.05)
    >>> circuit.num_detectors, circuit.num_observables
    (72, 24)
    """
    _check_code_and_rate(code, p)
    references = sparse.eye_array(code.k)
    operators = [
        ("X", code.hx),
        ("Z", code.hz),
        ("X", sparse.hstack([code.lx, references], format="csr")),
        ("Z", sparse.hstack([code.lz, references], format="csr")),
    ]
    measurements = [_measure(pauli, qubits) for pauli, matrix in operators for qubits in matrix.tolil().rows]
    noise = f"DEPOLARIZE1({float(p)}) {' '.join(map(str, range(code.n)))}"
    lines = [*measurements, "TICK", noise, "TICK", *measurements]

    count = len(measurements)
    checks = count - 2 * code.k
    for index in range(count):
        annotation = "DETECTOR" if index < checks else f"OBSERVABLE_INCLUDE({index - checks})"
        lines.append(f"{annotation} rec[{index - count}] rec[{index - 2 * count}]")
    return stim.Circuit("\n".join(lines))


def memory_circuit(code: CSSCode, p: float, rounds: int, basis: str = "Z", noise: str = "circuit") -> stim.Circuit:
    """Prepare all qubits in `basis`, measure all checks `rounds` times, and measure all qubits without noise.

    A detector's coordinates are its round, its type (0 for X, 1 for Z) and its row in `hx` or `hz`. The observables
    are the rows of `code.lz`, or of `code.lx` in the basis "X".

    Args:
        code: A code from `bivariate_bicycle` with three terms in each polynomial gets the depth-7 schedule of
            arXiv:2308.07915. Any other gets an edge colouring, whose hook errors may lower the distance;
            `find_weak_spots` shows by how much.
        p: The strength of all noise.
        rounds: At least 1.
        basis: "Z" or "X".
        noise: With "circuit", each CNOT and each idle step depolarizes, and each reset and check outcome flips. With
            "phenomenological", the qubits depolarize before each round, and each check outcome flips.

    >>> from sinter_rlls import codes
    >>> circuit = memory_circuit(codes.named("bb72"), p=0.003, rounds=6)
    >>> circuit.num_detectors, circuit.num_observables
    (432, 12)
    """
    _check_code_and_rate(code, p)
    check_integer("rounds", rounds, 1)
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', got {basis!r}")
    if noise not in ("circuit", "phenomenological"):
        raise ValueError(f"noise must be 'circuit' or 'phenomenological', got {noise!r}")
    p, data, num_x = float(p), range(code.n), code.hx.shape[0]
    checks = [(kind, row) for kind, matrix in enumerate((code.hx, code.hz)) for row in range(matrix.shape[0])]
    own_kind, own_checks, logicals = (0, code.hx, code.lx) if basis == "X" else (1, code.hz, code.lz)
    one_round = _noisy_round(code, p) if noise == "circuit" else _phenomenological_round(code, p)
    # The data qubits idle while the ancillas are measured. After the last round they are measured along with them.
    between_rounds = [f"DEPOLARIZE1({p}) {_listed(data)}"] if noise == "circuit" else []

    def detectors(is_first: bool) -> list[str]:
        """A round measures the checks in order. In the first, only those of the basis have a known outcome."""
        return [
            f"DETECTOR(0, {kind}, {row}) rec[{k - len(checks)}]" + ("" if is_first else f" rec[{k - 2 * len(checks)}]")
            for k, (kind, row) in enumerate(checks)
            if kind == own_kind or not is_first
        ] + ["SHIFT_COORDS(1)"]

    lines = [*_reset(basis, data, p if noise == "circuit" else 0), *one_round, *detectors(True)]
    if rounds > 1:
        lines += [f"REPEAT {rounds - 1} {{", *between_rounds, *one_round, *detectors(False), "}"]
    lines.append(f"M{basis} {_listed(data)}")
    for row, qubits in enumerate(own_checks.tolil().rows):
        last = own_kind * num_x + row - len(checks) - code.n
        lines.append(f"DETECTOR(0, {own_kind}, {row}) rec[{last}] " + _listed(f"rec[{q - code.n}]" for q in qubits))
    for index, qubits in enumerate(logicals.tolil().rows):
        lines.append(f"OBSERVABLE_INCLUDE({index}) " + _listed(f"rec[{q - code.n}]" for q in qubits))
    return stim.Circuit("\n".join(lines))


def _phenomenological_round(code: CSSCode, p: float) -> list[str]:
    checks = [_measure(pauli, qubits, p) for pauli, h in (("X", code.hx), ("Z", code.hz)) for qubits in h.tolil().rows]
    return [f"DEPOLARIZE1({p}) {_listed(range(code.n))}", *checks, "TICK"]


def _noisy_round(code: CSSCode, p: float) -> list[str]:
    """Ancillas idle only between the first and the last layer of their type, as if reset and measured just there."""
    first_z = code.n + code.hx.shape[0]
    ancillas = {"X": range(code.n, first_z), "Z": range(first_z, first_z + code.hz.shape[0])}
    layers, lines = cnot_layers(code), [*_reset("X", ancillas["X"], p), *_reset("Z", ancillas["Z"], p), "TICK"]
    busy_in = {
        "X": [k for k, layer in enumerate(layers) if layer.x],
        "Z": [k for k, layer in enumerate(layers) if layer.z],
    }
    for k, layer in enumerate(layers):
        targets = [q for check, qubit in layer.x for q in (code.n + check, qubit)]
        targets += [q for check, qubit in layer.z for q in (qubit, first_z + check)]
        waiting = [q for kind, busy in busy_in.items() if busy and busy[0] <= k <= busy[-1] for q in ancillas[kind]]
        idle = sorted({*range(code.n), *waiting} - set(targets))
        lines += [f"CX {_listed(targets)}", f"DEPOLARIZE2({p}) {_listed(targets)}"]
        lines += [f"DEPOLARIZE1({p}) {_listed(idle)}"] * bool(idle) + ["TICK"]
    measurements = [f"M{kind}({p}) {_listed(qubits)}" for kind, qubits in ancillas.items()]
    return [*lines, *measurements, "TICK"]


def _reset(basis: str, qubits: range, p: float) -> list[str]:
    flips = [f"{'Z' if basis == 'X' else 'X'}_ERROR({p}) {_listed(qubits)}"] if p else []
    return [f"R{basis} {_listed(qubits)}", *flips]


def _listed(targets: Iterable[object]) -> str:
    return " ".join(map(str, targets))


def _check_code_and_rate(code: CSSCode, p: float) -> None:
    if not isinstance(code, CSSCode):
        raise TypeError(f"code must be a CSSCode, such as codes.named('bb144'), got {type(code).__name__}")
    if not isinstance(p, Real):
        raise TypeError(f"p must be a number, got {p!r}")
    if not 0 <= float(p) <= 0.75:
        raise ValueError(f"p must be between 0 and 0.75, which is full depolarization, got {p}")


def _measure(pauli: str, qubits: list[int], p: float = 0) -> str:
    return (f"MPP({p}) " if p else "MPP ") + "*".join(f"{pauli}{qubit}" for qubit in qubits) if qubits else "MPAD 0"
