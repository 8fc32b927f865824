"""Counts, rates and times as the manual writes them."""

from scipy.stats import binomtest

from benchmarks.results_files import Row

HANDFUL = 10  # A rate that rests on fewer errors is drawn as an upper bound.


def interval(errors: int, shots: int) -> tuple[float, float]:
    """The exact 95% interval of a rate."""
    return tuple(binomtest(int(errors), int(shots)).proportion_ci())


def count(row: Row) -> str:
    """A count of errors, with its interval."""
    low, high = (row["shots"] * end for end in interval(row["errors"], row["shots"]))
    return f"{row['errors']:,} ({low:,.0f}-{high:,.0f})"


def out_of(row: Row) -> str:
    return f"{count(row)} in {row['shots']:,}"


def percent(share: float) -> str:
    """With two significant digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def figure(rate: float, digits: int = 2) -> str:
    """A percentage, or below 0.1% a power of ten."""
    if rate >= 0.1:
        return f"{rate:.1%}"
    return percent(rate) if rate >= 1e-3 else f"{rate:.{digits - 1}e}".replace("e-0", "e-")


def ratio(first: Row, second: Row, fewest: int = HANDFUL) -> str:
    """Of two independent error rates, with a 95% interval: given their sum, the first count is binomial."""
    if min(first["errors"], second["errors"]) < fewest:
        return "-"
    shares = (
        first["errors"] / (first["errors"] + second["errors"]),
        *interval(first["errors"], first["errors"] + second["errors"]),
    )
    best, low, high = (share / (1 - share) * second["shots"] / first["shots"] for share in shares)
    digits = 2 if best < 10 else 0
    return f"{best:.{digits}f} ({low:.{digits}f}-{high:.{digits}f})"


def duration(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms") if seconds < 1 else (seconds, "s")
    return f"{value:.{1 if value < 10 else 0}f} {unit}"
