"""Circuits that `memory_circuit` does not build. All noise has the one strength p, unless a builder says otherwise."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence

import stim

from benchmarks.tasks import colour_lattice
from benchmarks.trials.codes import plaquettes
from sinter_rlls._circuits.layers import default_layers
from sinter_rlls._circuits.rounds import uniform_round
from sinter_rlls.codes import CSSCode

Check = Sequence[tuple[str, Hashable] | None]  # For each layer of gates: a Pauli and its qubit, if any.
Records = set[int]  # Measurements whose product is the value of some operator.


class _Writer:
    """Writes a circuit whose qubits have any names, and whose measurements are known by their numbers."""

    def __init__(self, p: float) -> None:
        self.p, self.lines, self.num_measurements, self._numbers = p, [], 0, {}

    @property
    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self.lines))

    def number(self, qubit: Hashable) -> int:
        return self._numbers.setdefault(qubit, len(self._numbers))

    def apply(self, qubits: Iterable[Hashable], *gates: str) -> None:
        targets = " ".join(str(self.number(qubit)) for qubit in qubits)
        self.lines += [f"{gate} {targets}" for gate in gates]

    def measure(self, paulis: Iterable[tuple[str, Hashable] | None], is_noisy: bool = False) -> Records:
        product = "*".join(f"{pauli}{self.number(qubit)}" for pauli, qubit in filter(None, paulis))
        self.lines.append(f"MPP({self.p * is_noisy}) {product}")
        self.num_measurements += 1
        return {self.num_measurements - 1}

    def annotate(self, records: Records, kind: str = "DETECTOR") -> None:
        self.lines.append(" ".join([kind, *(f"rec[{record - self.num_measurements}]" for record in sorted(records))]))

    def perfect_round(self, checks: Mapping[Hashable, Check]) -> dict[Hashable, Records]:
        return {name: self.measure(check) for name, check in checks.items()}

    def noisy_round(self, checks: Mapping[Hashable, Check]) -> dict[Hashable, Records]:
        """Each check has an ancilla, which controls its Paulis."""
        data = dict.fromkeys(step[1] for check in checks.values() for step in check if step)
        self.apply(data, f"DEPOLARIZE1({self.p})")
        self.apply((("ancilla", name) for name in checks), "RX", f"Z_ERROR({self.p})")
        for layer in zip(*checks.values(), strict=True):
            for name, step in zip(checks, layer, strict=True):
                if step:
                    self.apply([("ancilla", name), step[1]], f"C{step[0]}", f"DEPOLARIZE2({self.p})")
        return {name: self.measure([("X", ("ancilla", name))], is_noisy=True) for name in checks}

    def compare(self, before: Mapping[Hashable, Records], now: dict[Hashable, Records]) -> dict[Hashable, Records]:
        """Add a detector for each check that both have. Returns `now`."""
        for name, records in now.items():
            if name in before:
                self.annotate(records ^ before[name])
        return now


def both_bases(code: CSSCode, p: float, rounds: int) -> stim.Circuit:
    """A memory in which each logical qubit is entangled with a noiseless one, so that its X and Z are observed."""
    writer, num_checks = _Writer(p), code.hx.shape[0] + code.hz.shape[0]
    writer.apply(range(code.n + num_checks), "I")  # These keep their numbers.
    rows = [[(pauli, q) for q in row] for pauli, h in (("X", code.hx), ("Z", code.hz)) for row in h.tolil().rows]
    logicals = {
        (pauli, k): [(pauli, q) for q in [*row, ("reference", k)]]
        for pauli, operators in (("X", code.lx), ("Z", code.lz))
        for k, row in enumerate(operators.tolil().rows)
    }
    first, last = writer.perfect_round(logicals), writer.perfect_round(dict(enumerate(rows)))
    for _ in range(rounds):
        writer.apply(range(code.n), f"DEPOLARIZE1({p})")
        writer.lines += uniform_round(code, default_layers(code), p)
        writer.num_measurements += num_checks
        last = writer.compare(last, {k: {writer.num_measurements - num_checks + k} for k in range(num_checks)})
    writer.compare(last, writer.perfect_round(dict(enumerate(rows))))
    for k, (name, records) in enumerate(writer.perfect_round(logicals).items()):
        writer.annotate(records ^ first[name], f"OBSERVABLE_INCLUDE({k})")
    return writer.circuit


def twisted_xzzx(distance: int, p: float) -> stim.Circuit:
    """A memory of the XZZX code on a twisted torus. No Hadamard gates turn it into a CSS code."""
    writer, size = _Writer(p), (distance**2 + 1) // 2
    corners = list(zip("XZZX", (0, 1, distance, distance + 1), strict=True))
    checks = {k: [(pauli, (k + offset) % size) for pauli, offset in corners] for k in range(size)}
    logical = [("X", qubit) for qubit in range(size)]
    first, last = writer.measure(logical), writer.perfect_round(checks)
    for _ in range(distance):
        last = writer.compare(last, writer.noisy_round(checks))
    writer.compare(last, writer.perfect_round(checks))
    writer.annotate(first ^ writer.measure(logical), "OBSERVABLE_INCLUDE(0)")
    return writer.circuit


def folded_s_gates(distance: int, layers: Sequence[int], p: float) -> stim.Circuit:
    """An unrotated surface code, with a fold-transversal S gate before each round whose entry in `layers` is true."""
    writer, side = _Writer(p), range(2 * distance - 1)
    cells = list(itertools.product(side, side))
    checks = {
        (i, j): [("ZX"[i % 2], c) if c in cells else None for c in ((i - 1, j), (i, j - 1), (i, j + 1), (i + 1, j))]
        for i, j in cells
        if (i + j) % 2
    }
    mirrored = [cell for i, j in cells if i < j and (i + j) % 2 == 0 for cell in ((i, j), (j, i))]
    logical_x = [("X", (0, j)) for j in side[::2]]
    logical_y = [("Y", (0, 0)), *logical_x[1:], *(("Z", (i, 0)) for i in side[2::2])]
    first, last = writer.measure(logical_x), writer.perfect_round(checks)
    for has_gate in layers:
        if has_gate:
            writer.apply(mirrored, "CZ", f"DEPOLARIZE2({p})")
            for i in side:
                writer.apply([(i, i)], "S_DAG" if i % 2 else "S")
            last = {(i, j): records ^ last[j, i] if i % 2 else records for (i, j), records in last.items()}
        last = writer.compare(last, writer.noisy_round(checks))
    writer.compare(last, writer.perfect_round(checks))
    writer.annotate(first ^ writer.measure(logical_y if sum(layers) % 2 else logical_x), "OBSERVABLE_INCLUDE(0)")
    return writer.circuit


def lattice_surgery(distance: int, p: float) -> stim.Circuit:
    """Two rotated surface codes in |+>, side by side, are merged for `distance` rounds to measure XX, and split."""
    writer, rows, width = _Writer(p), range(distance), 2 * distance + 1

    def patch(columns: range) -> dict[Hashable, Check]:
        checks = plaquettes(rows, columns)
        return {name: [cell and (kind, cell) for cell in corners] for name, (kind, corners) in checks.items()}

    apart, merged = patch(range(distance)) | patch(range(distance + 1, width)), patch(range(width))
    seam = [(i, distance) for i in rows]
    logicals = [[("X", (i, j)) for i in rows] for j in (distance - 1, distance + 1)]
    first = [writer.measure(logical) for logical in logicals]
    last = writer.compare(writer.perfect_round(apart), writer.noisy_round(apart))
    writer.apply(seam, "R", f"X_ERROR({p})")
    for _ in range(distance):
        last = writer.compare(last, writer.noisy_round(merged))
    outcome = set().union(*(last[name] for name in merged.keys() - apart.keys() if sum(name) % 2 == 0))
    for cell in seam:
        measured = writer.measure([("Z", cell)], is_noisy=True)
        last = {name: records ^ measured if ("Z", cell) in merged[name] else records for name, records in last.items()}
    writer.compare(writer.compare(last, writer.noisy_round(apart)), writer.perfect_round(apart))
    writer.annotate(outcome ^ first[0] ^ first[1], "OBSERVABLE_INCLUDE(0)")
    for k, logical in enumerate(logicals):
        writer.annotate(first[k] ^ writer.measure(logical), f"OBSERVABLE_INCLUDE({k + 1})")
    return writer.circuit


def superdense_colour(distance: int, p: float) -> stim.Circuit:
    """A colour-code memory in which a Bell pair measures both checks of a face, as in arXiv:2312.08813.

    Each ancilla of the pair serves half of the face. The noise has the strengths of SI1000.
    """
    writer, (faces, data) = _Writer(p), ([*map(tuple, sites.tolist())] for sites in colour_lattice(distance))
    steps = {"X": [(-1, -1), (0, -1), (1, 0)], "Z": [(-1, 0), (0, 1), (1, 1)]}
    halves = {(kind, i, j): [(i + a, j + b) for a, b in steps[kind]] for kind in "XZ" for i, j in faces}
    layers = [[(half[k], ancilla) for ancilla, half in halves.items() if half[k] in data] for k in range(3)]
    bell = [(("X", *face), ("Z", *face)) for face in faces]
    checks = {
        (kind, i, j): [(kind, qubit) for qubit in halves["X", i, j] + halves["Z", i, j] if qubit in data]
        for kind in "XZ"
        for i, j in faces
    }
    logical = [("Z", qubit) for qubit in data if qubit[1] == 0]
    first, last = writer.measure(logical), writer.perfect_round(checks)
    for _ in range(distance):
        writer.apply(data, f"DEPOLARIZE1({4 * p})")  # They wait for the ancillas' measurement and reset.
        writer.apply(halves, "R", f"X_ERROR({2 * p})")
        writer.apply((pair[0] for pair in bell), "H")
        for layer in bell, *layers, *([pair[::-1] for pair in layer] for layer in layers), bell:
            writer.apply(itertools.chain(*layer), "CX", f"DEPOLARIZE2({p})")
        writer.apply((pair[0] for pair in bell), "H")
        writer.apply(halves, f"X_ERROR({5 * p})")
        # A Z check that reads 1 has flipped half of its face. These noiseless gates stand for tracking that.
        writer.apply((q for layer in layers for pair in layer if pair[1][0] == "Z" for q in pair[::-1]), "CX")
        last = writer.compare(last, {ancilla: writer.measure([("Z", ancilla)]) for ancilla in halves})
    writer.compare(last, writer.perfect_round(checks))
    writer.annotate(first ^ writer.measure(logical), "OBSERVABLE_INCLUDE(0)")
    return writer.circuit


def floquet(size: int, periods: int, p: float) -> stim.Circuit:
    """The CSS Floquet code on a honeycomb torus of size by size faces, where size is a multiple of 3.

    It measures the edges of one colour at a time, in X and in Z by turns. A qubit is named by its three faces.
    """
    writer, faces = _Writer(p), list(itertools.product(range(size), repeat=2))
    triangles = [(0, 0), (1, 0), (0, 1)], [(1, 1), (1, 0), (0, 1)]
    qubits = [frozenset(((i + a) % size, (j + b) % size) for a, b in shape) for i, j in faces for shape in triangles]
    edges = [(a, b) for a, b in itertools.combinations(qubits, 2) if len(a & b) == 2]
    colour = {(i, j): (i - j) % 3 for i, j in faces}
    writer.apply(qubits, "R", f"X_ERROR({p})")
    known: dict[Hashable, Records] = {("Z", face): set() for face in faces}
    for step in range(6 * periods + 1):
        pauli, now = "XZ"[step % 2], {}
        for a, b in edges:
            if colour[min(a - b)] == step % 3:
                writer.apply([a, b], f"DEPOLARIZE2({p})")
                measured = writer.measure([(pauli, a), (pauli, b)], is_noisy=True)
                now |= {(pauli, face): now.get((pauli, face), set()) ^ measured for face in a & b}
        known |= writer.compare(known, now)
        # An edge that leads away from a face makes its value in the other basis random.
        known = {(kind, face): known[kind, face] for kind, face in known if kind == pauli or colour[face] != step % 3}
    final = {qubit: writer.measure([("Z", qubit)], is_noisy=True) for qubit in qubits}
    writer.compare(known, {("Z", face): set().union(*(final[q] for q in qubits if face in q)) for face in faces})
    circuit = writer.circuit
    for k, logical in enumerate(circuit.missing_detectors()):  # All that is deterministic besides the detectors.
        circuit.append("OBSERVABLE_INCLUDE", logical.targets_copy(), k)
    return circuit


def bacon_shor(distance: int, p: float) -> stim.Circuit:
    """A Z memory of as many rounds as its distance. A detector compares a whole line of gauge outcomes."""
    writer, line = _Writer(p), range(distance)
    data, gaps = (
        list(itertools.product(line, line)),
        [*line[:-1:2], *line[1:-1:2]],
    )  # Gates of one layer share no qubit.
    gauges = {("X", k): [((k, j), (k + 1, j)) for j in line] for k in gaps}
    gauges |= {("Z", k): [((j, k), (j, k + 1)) for j in line] for k in gaps}
    writer.apply(data, "R")
    last: dict[Hashable, Records] = {("Z", k): set() for k in gaps}
    for _ in line:
        now: dict[Hashable, Records] = {}
        for (pauli, k), pairs in gauges.items():
            now[pauli, k] = set().union(*(writer.measure([(pauli, a), (pauli, b)], is_noisy=True) for a, b in pairs))
            writer.apply(itertools.chain(*pairs), f"DEPOLARIZE2({p})")
        last = writer.compare(last, now)
    final = {qubit: writer.measure([("Z", qubit)], is_noisy=True) for qubit in data}
    writer.compare(last, {("Z", k): set().union(*map(final.get, itertools.chain(*gauges["Z", k]))) for k in gaps})
    writer.annotate(set().union(*(final[j, 0] for j in line)), "OBSERVABLE_INCLUDE(0)")
    return writer.circuit
