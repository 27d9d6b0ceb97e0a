"""Pointwise intervals and uniform bands."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ite_sklearn.arrays import Array
from ite_sklearn.inference.estimate import Estimate, widened
from ite_sklearn.parameters import check_between, check_choice, check_flag

ALTERNATIVES = ("two-sided", "greater", "less")
# Below this a t interval is too long to use, and in simulations it covers more than it should.
LEAST_FREEDOM = 2


@dataclass(frozen=True)
class Confidence:
    """What kind of interval is wanted, and the degrees of freedom of the survey design."""

    level: float
    alternative: str
    small_sample: bool
    design_freedom: float

    def __post_init__(self) -> None:
        check_between("level", self.level, 0, 1)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_flag("small_sample", self.small_sample)

    @property
    def _sides(self) -> int:
        return 2 if self.alternative == "two-sided" else 1

    def _freedom(self, estimate: Estimate) -> Array | float:
        if self.small_sample:
            freedom = np.maximum(estimate.freedom, LEAST_FREEDOM)
            return np.asarray(np.minimum(freedom, self.design_freedom))
        return self.design_freedom

    def _critical(self, estimate: Estimate) -> Array:
        return np.asarray(stats.t.isf((1 - self.level) / self._sides, self._freedom(estimate)))

    def pointwise(self, estimate: Estimate) -> dict[str, Array]:
        """The columns of a table. Where the error is zero there is no p-value."""
        error = estimate.std_error
        ratio = signed(estimate.value / np.where(error > 0, error, np.nan), self.alternative)
        lower, upper = self._limits(estimate, self._critical(estimate))
        return {
            "estimate": estimate.value,
            "std_error": error,
            "ci_lower": lower,
            "ci_upper": upper,
            "p_value": self._sides * stats.t.sf(ratio, self._freedom(estimate)),
        }

    def band(self, estimate: Estimate, seed: int) -> dict[str, Array]:
        """Estimate plus or minus c standard errors, with c from the largest standardised error."""
        critical = self._critical(estimate)
        if estimate.varies.any():
            varying, rng = estimate[estimate.varies], np.random.default_rng(seed)
            # An analytic error that rests on two or three rows is noisy, and a maximum finds the
            # one that came out too small. The rule is calibrated by simulation to fade quickly
            # with more rows. Resamples carry such noise already.
            noise = np.minimum(np.maximum(varying.freedom**6 / 4, 1), self.design_freedom)
            freedom = self.design_freedom if varying.resampled else noise
            draws = widened(varying.simulate(rng), freedom, rng) / varying.std_error
            largest = signed(draws, self.alternative).max(axis=1)
            critical = np.maximum(critical, upper_quantile(largest, self.level))
        lower, upper = self._limits(estimate, critical)
        return {"band_lower": lower, "band_upper": upper}

    def _limits(self, estimate: Estimate, critical: Array) -> tuple[Array, Array]:
        reach = critical * estimate.std_error
        lower = estimate.value - (np.inf if self.alternative == "less" else reach)
        upper = estimate.value + (np.inf if self.alternative == "greater" else reach)
        return lower, upper


def signed(values: Array, alternative: str) -> Array:
    """The values, turned so that large ones favour the alternative."""
    if alternative == "two-sided":
        return np.asarray(np.abs(values))
    return values if alternative == "greater" else -values


def upper_quantile(draws: Array, level: float) -> float:
    """The critical value that agrees with a p-value that adds one above and below."""
    rank = int(np.ceil(level * (len(draws) + 1) - 1e-9))
    return float(np.sort(draws)[min(rank, len(draws)) - 1])
