"""Pointwise intervals and uniform bands."""

import numpy as np
from scipy import stats

from ite_sklearn.arrays import Array
from ite_sklearn.inference.estimate import Estimate
from ite_sklearn.parameters import check_between, check_choice

ALTERNATIVES = ("two-sided", "greater", "less")


def pointwise(
    estimate: Estimate, level: float, degrees_of_freedom: float, alternative: str = "two-sided"
) -> dict[str, Array]:
    """The columns of a table. Where the error is zero there is no p-value."""
    error = estimate.std_error
    ratio = estimate.value / np.where(error > 0, error, np.nan)
    lower, upper = _limits(estimate, _critical(level, degrees_of_freedom, alternative), alternative)
    tail = stats.t.sf(signed(ratio, alternative), degrees_of_freedom)
    return {
        "estimate": estimate.value,
        "std_error": error,
        "ci_lower": lower,
        "ci_upper": upper,
        "p_value": tail * (2 if alternative == "two-sided" else 1),
    }


def uniform_band(
    estimate: Estimate, level: float, degrees_of_freedom: float, alternative: str, seed: int
) -> dict[str, Array]:
    """Estimate plus or minus c standard errors, with c from the largest standardised error."""
    critical = _critical(level, degrees_of_freedom, alternative)
    if estimate.varies.any():
        varying = estimate[estimate.varies]
        draws = varying.simulate(np.random.default_rng(seed), degrees_of_freedom)
        largest = signed(draws / varying.std_error, alternative).max(axis=1)
        critical = max(critical, upper_quantile(largest, level))
    lower, upper = _limits(estimate, critical, alternative)
    return {"band_lower": lower, "band_upper": upper}


def signed(values: Array, alternative: str) -> Array:
    """The values, turned so that large ones favour the alternative."""
    if alternative == "two-sided":
        return np.asarray(np.abs(values))
    return values if alternative == "greater" else -values


def upper_quantile(draws: Array, level: float) -> float:
    """The critical value that agrees with a p-value that adds one above and below."""
    rank = int(np.ceil(level * (len(draws) + 1) - 1e-9))
    return float(np.sort(draws)[min(rank, len(draws)) - 1])


def _critical(level: float, degrees_of_freedom: float, alternative: str) -> float:
    check_between("level", level, 0, 1)
    check_choice("alternative", alternative, ALTERNATIVES)
    tail = (1 - level) / (2 if alternative == "two-sided" else 1)
    return float(stats.t.isf(tail, degrees_of_freedom))


def _limits(estimate: Estimate, critical: float, alternative: str) -> tuple[Array, Array]:
    reach = critical * estimate.std_error
    lower = estimate.value - (np.inf if alternative == "less" else reach)
    upper = estimate.value + (np.inf if alternative == "greater" else reach)
    return lower, upper
