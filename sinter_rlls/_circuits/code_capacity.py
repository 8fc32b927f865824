"""The circuit of a code-capacity experiment."""

from numbers import Real

import stim
from scipy import sparse

from sinter_rlls.codes import CSSCode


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
    check_code_and_rate(code, p)
    references = sparse.eye_array(code.k)
    operators = [
        ("X", code.hx),
        ("Z", code.hz),
        ("X", sparse.hstack([code.lx, references], format="csr")),
        ("Z", sparse.hstack([code.lz, references], format="csr")),
    ]
    measurements = [measure(pauli, qubits) for pauli, matrix in operators for qubits in matrix.tolil().rows]
    noise = f"DEPOLARIZE1({float(p)}) {' '.join(map(str, range(code.n)))}"
    lines = [*measurements, "TICK", noise, "TICK", *measurements]

    count = len(measurements)
    checks = count - 2 * code.k
    for index in range(count):
        annotation = "DETECTOR" if index < checks else f"OBSERVABLE_INCLUDE({index - checks})"
        lines.append(f"{annotation} rec[{index - count}] rec[{index - 2 * count}]")
    return stim.Circuit("\n".join(lines))


def check_code_and_rate(code: CSSCode, p: float) -> None:
    if not isinstance(code, CSSCode):
        raise TypeError(f"code must be a CSSCode, such as codes.named('bb144'), got {type(code).__name__}")
    if not isinstance(p, Real):
        raise TypeError(f"p must be a number, got {p!r}")
    if not 0 <= float(p) <= 0.75:
        raise ValueError(f"p must be between 0 and 0.75, which is full depolarization, got {p}")


def measure(pauli: str, qubits: list[int], p: float = 0) -> str:
    return (f"MPP({p}) " if p else "MPP ") + "*".join(f"{pauli}{qubit}" for qubit in qubits) if qubits else "MPAD 0"
