"""Decode your own CSS code from its check matrices, with and without knowledge of erasures."""

import numpy as np

import sinter_rlls

hamming = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])
hx = hz = hamming
decoder = sinter_rlls.AutoDecoder().compile_for_css_code(hx, hz, error_rate=0.01)


def syndrome(paulis: str) -> np.ndarray:
    has_x, has_z = (np.array([pauli in kinds for pauli in paulis]) for kinds in ("XY", "YZ"))
    return np.concatenate([hx @ has_z, hz @ has_x]) % 2


def correction(paulis: str, priors=None) -> str:
    result = decoder.decode_detailed([syndrome(paulis)], priors=priors)
    return "".join("IXYZ"[pauli] for pauli in result.corrections[0])


print("One error:", correction("IIIIYII"))
# An erased qubit is fully depolarized. Two errors are too many for this code, unless their places are known.
print("Two erasures:", correction("XXIIIII", priors=[[0.75, 0.75, 0.01, 0.01, 0.01, 0.01, 0.01]]))
