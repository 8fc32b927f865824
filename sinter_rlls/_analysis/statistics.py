"""The intervals and tests that the tools share."""

from scipy.special import betaincinv

from sinter_rlls._base.arrays import Array


def binomial_interval(failures: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's exact one. SciPy's `binomtest` finds its ends to 2e-12 only, and our rates go lower."""
    tail = (1 - confidence) / 2
    low = betaincinv(failures, shots - failures + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, shots - failures, 1 - tail) if failures < shots else 1.0
    return float(low), float(high)


def sign_test(first_alone: int, second_alone: int) -> float:
    """The exact, two-sided p-value."""
    from scipy.stats import binomtest  # Slow to import.

    return float(binomtest(first_alone, first_alone + second_alone).pvalue) if first_alone + second_alone else 1.0


def effective_sample_size(weights: Array) -> float:
    """Kish's: how many equal weights would give the same precision."""
    return float(1 / ((weights / weights.sum()) ** 2).sum()) if weights.any() else 0.0
