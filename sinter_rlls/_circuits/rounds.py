"""One round of measurement as Stim's text, under each model of noise. Check c has the ancilla n + c."""

from collections.abc import Iterable

from sinter_rlls._circuits.code_capacity import measure
from sinter_rlls._circuits.layers import Layer
from sinter_rlls.codes import CSSCode

# SI1000 (arXiv:2108.10457), in units of p. A two-qubit gate has 1, and a one-qubit gate as much as an idle step.
RESET, MEASUREMENT, IDLE, WAIT = 2, 5, 0.1, 2


def phenomenological_round(code: CSSCode, p: float) -> list[str]:
    checks = [measure(pauli, qubits, p) for pauli, h in (("X", code.hx), ("Z", code.hz)) for qubits in h.tolil().rows]
    return [f"DEPOLARIZE1({p}) {listed(range(code.n))}", *checks, "TICK"]


def uniform_round(code: CSSCode, layers: list[Layer], p: float) -> list[str]:
    """Ancillas idle only between the first and the last layer of their type, as if reset and measured just there."""
    first_z = code.n + code.hx.shape[0]
    ancillas = {"X": range(code.n, first_z), "Z": range(first_z, first_z + code.hz.shape[0])}
    lines = [*reset("X", ancillas["X"], p), *reset("Z", ancillas["Z"], p), "TICK"]
    busy_in = {
        "X": [k for k, layer in enumerate(layers) if layer.x],
        "Z": [k for k, layer in enumerate(layers) if layer.z],
    }
    for k, layer in enumerate(layers):
        targets = [q for check, qubit in layer.x for q in (code.n + check, qubit)]
        targets += [q for check, qubit in layer.z for q in (qubit, first_z + check)]
        waiting = [q for kind, busy in busy_in.items() if busy and busy[0] <= k <= busy[-1] for q in ancillas[kind]]
        idle = sorted({*range(code.n), *waiting} - set(targets))
        lines += [f"CX {listed(targets)}", f"DEPOLARIZE2({p}) {listed(targets)}"]
        lines += [*_idling(idle, p), "TICK"]
    measurements = [f"M{kind}({p}) {listed(qubits)}" for kind, qubits in ancillas.items()]
    return [*lines, *measurements, "TICK"]


def si1000_round(code: CSSCode, layers: list[Layer], p: float) -> list[str]:
    """In that model's gates: CZ, H, and reset and measurement in Z. An X check meets a qubit that an H has turned."""
    data, first_z = range(code.n), code.n + code.hx.shape[0]
    ancillas = range(code.n, first_z + code.hz.shape[0])
    everyone = range(ancillas.stop)
    waiting = [f"DEPOLARIZE1({scaled(factor, p)}) {listed(data)}" for factor in (WAIT, IDLE)]
    # For each layer, and then the round's end: the qubits whose next gate needs them turned.
    wanted = [set[int]()]
    for layer in reversed(layers):
        wanted.insert(0, wanted[0] - {qubit for _, qubit in layer.z} | {qubit for _, qubit in layer.x})
    turned = wanted[0]
    lines = [
        *reset("Z", ancillas, scaled(RESET, p)),
        *waiting,
        "TICK",
        *hadamards([*sorted(turned), *ancillas], everyone, p),
    ]
    for layer, needed in zip(layers, wanted, strict=False):
        if any((qubit in turned) != (qubit in needed) for _, qubit in layer.x + layer.z):
            lines, turned = lines + hadamards(sorted(turned ^ needed), everyone, p), needed
        targets = [q for check, qubit in layer.x for q in (code.n + check, qubit)]
        targets += [q for check, qubit in layer.z for q in (first_z + check, qubit)]
        idle = sorted(set(everyone) - set(targets))
        lines += [f"CZ {listed(targets)}", f"DEPOLARIZE2({p}) {listed(targets)}"]
        lines += [*_idling(idle, scaled(IDLE, p)), "TICK"]
    lines += hadamards([*sorted(turned), *ancillas], everyone, p)
    return [*lines, f"M({scaled(MEASUREMENT, p)}) {listed(ancillas)}", *waiting, "TICK"]


def _idling(qubits: list[int], p: float) -> list[str]:
    return [f"DEPOLARIZE1({p}) {listed(qubits)}"] if qubits else []


def hadamards(qubits: Iterable[int], everyone: range, p: float) -> list[str]:
    """A step of SI1000."""
    return [f"H {listed(qubits)}", f"DEPOLARIZE1({scaled(IDLE, p)}) {listed(everyone)}", "TICK"]


def scaled(factor: float, p: float) -> float:
    """Without the stray last digit of a product of floats."""
    return float(f"{factor * p:.15g}")


def reset(basis: str, qubits: range, p: float) -> list[str]:
    flips = [f"{'Z' if basis == 'X' else 'X'}_ERROR({p}) {listed(qubits)}"] if p else []
    return [f"R{basis} {listed(qubits)}", *flips]


def listed(targets: Iterable[object]) -> str:
    return " ".join(map(str, targets))
