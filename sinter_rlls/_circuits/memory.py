"""Memory experiments."""

import stim

from sinter_rlls._base.checks import check_integer
from sinter_rlls._circuits.code_capacity import check_code_and_rate
from sinter_rlls._circuits.layers import layers_of
from sinter_rlls._circuits.rounds import (
    MEASUREMENT,
    RESET,
    hadamards,
    listed,
    phenomenological_round,
    reset,
    scaled,
    si1000_round,
    uniform_round,
)
from sinter_rlls._circuits.schedule import Schedule, check_schedule
from sinter_rlls._circuits.search.default import layers_by_default
from sinter_rlls.codes import CSSCode

NOISES = "circuit", "si1000", "phenomenological"


def memory_circuit(
    code: CSSCode, p: float, rounds: int, basis: str = "Z", noise: str = "circuit", schedule: Schedule | None = None
) -> stim.Circuit:
    """Prepare all qubits in `basis`, measure all checks `rounds` times, and measure all qubits.

    A detector's coordinates are its round, its type (0 for X, 1 for Z) and its row in `hx` or `hz`. The observables
    are the rows of `code.lz`, or of `code.lx` in the basis "X".

    Args:
        code: Any CSS code.
        p: The strength of all noise.
        rounds: At least 1.
        basis: "Z" or "X".
        noise: With "circuit", each CNOT and each idle step depolarizes, and each reset and check outcome flips. With
            "phenomenological", the qubits depolarize before each round, and each check outcome flips. With both,
            the last measurement is perfect. "si1000" is the model of arXiv:2108.10457, in CZ and H gates.
        schedule: The order of the CNOTs, as from `find_schedule`. Without one, a code from `bivariate_bicycle` with
            three terms in each polynomial gets the depth-7 schedule of arXiv:2308.07915. Any other gets the
            result of a short search. That takes a few seconds, once for a code, and always gives the same.

    >>> from sinter_rlls import codes
    >>> circuit = memory_circuit(codes.named("bb72"), p=0.003, rounds=6)
    >>> circuit.num_detectors, circuit.num_observables
    (432, 12)
    """
    check_experiment(code, p, noise)
    check_integer("rounds", rounds, 1)
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', got {basis!r}")
    if schedule is not None:
        check_schedule(schedule, code)
    p, data, num_x = float(p), range(code.n), code.hx.shape[0]
    checks = [(kind, row) for kind, matrix in enumerate((code.hx, code.hz)) for row in range(matrix.shape[0])]
    own_kind, own_checks, logicals = (0, code.hx, code.lx) if basis == "X" else (1, code.hz, code.lz)
    if noise == "phenomenological":
        one_round = phenomenological_round(code, p)
    else:
        layers = layers_by_default(code) if schedule is None else layers_of(schedule, code)
        one_round = (uniform_round if noise == "circuit" else si1000_round)(code, layers, p)
    opening, closing = _data_qubits(code, p, basis, noise)
    # The data qubits idle while the ancillas are measured. After the last round they are measured along with them.
    between_rounds = [f"DEPOLARIZE1({p}) {listed(data)}"] if noise == "circuit" else []

    def detectors(is_first: bool) -> list[str]:
        """A round measures the checks in order. In the first, only those of the basis have a known outcome."""
        return [
            f"DETECTOR(0, {kind}, {row}) rec[{k - len(checks)}]" + ("" if is_first else f" rec[{k - 2 * len(checks)}]")
            for k, (kind, row) in enumerate(checks)
            if kind == own_kind or not is_first
        ] + ["SHIFT_COORDS(1)"]

    lines = [*opening, *one_round, *detectors(True)]
    if rounds > 1:
        lines += [f"REPEAT {rounds - 1} {{", *between_rounds, *one_round, *detectors(False), "}"]
    lines += closing
    for row, qubits in enumerate(own_checks.tolil().rows):
        last = own_kind * num_x + row - len(checks) - code.n
        lines.append(f"DETECTOR(0, {own_kind}, {row}) rec[{last}] " + listed(f"rec[{q - code.n}]" for q in qubits))
    for index, qubits in enumerate(logicals.tolil().rows):
        lines.append(f"OBSERVABLE_INCLUDE({index}) " + listed(f"rec[{q - code.n}]" for q in qubits))
    return stim.Circuit("\n".join(lines))


def _data_qubits(code: CSSCode, p: float, basis: str, noise: str) -> tuple[list[str], list[str]]:
    """The lines that prepare them, and those that measure them."""
    data = range(code.n)
    if noise != "si1000":
        return reset(basis, data, p if noise == "circuit" else 0), [f"M{basis} {listed(data)}"]
    turn = hadamards(data, data, p) if basis == "X" else []
    return [*reset("Z", data, scaled(RESET, p)), "TICK", *turn], [*turn, f"M({scaled(MEASUREMENT, p)}) {listed(data)}"]


def check_experiment(code: CSSCode, p: float, noise: str) -> None:
    check_code_and_rate(code, p)
    if noise not in NOISES:
        raise ValueError(f"noise must be 'circuit', 'si1000' or 'phenomenological', got {noise!r}")
    if noise == "si1000" and float(p) * MEASUREMENT > 0.5:
        raise ValueError(f"p must be at most 0.1 for SI1000, whose measurements are wrong with a chance of 5p, got {p}")
