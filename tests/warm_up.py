"""Fill the kernel cache before the tests' workers start. Otherwise each of them compiles the same kernels."""

import subprocess
import sys

# Each group takes about half a minute. Tiny probabilities need kernels of their own.
GROUPS = ["rlls_auto", "qbp"], ["rlls_L8", "rlls_L8_C8"]
_SCRIPT = """
import sys, sinter_rlls
for name in sys.argv[1:]:
    for p in 0.1, 1e-9:
        sinter_rlls.sinter_decoders()[name].compile_for_check_matrix([[1, 1, 0], [0, 1, 1]], p).decode([1, 0])
"""


def compile_kernels():
    """A failure is left for the tests to report."""
    for process in [subprocess.Popen([sys.executable, "-c", _SCRIPT, *group]) for group in GROUPS]:
        process.wait()


if __name__ == "__main__":
    compile_kernels()
