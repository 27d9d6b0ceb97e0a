"""Named errors, all of them ValueErrors, and named warnings."""

import inspect
import warnings
from dataclasses import dataclass

from sklearn.exceptions import ConvergenceWarning


class OverlapError(ValueError):
    """The groups have too little in common for the comparison to be estimated."""


class ConvergenceError(ValueError):
    """A solver stopped without solving its equations."""


class TiltError(ValueError):
    """No positive weights balance the chosen terms."""


class UndefinedStatisticError(ValueError):
    """A statistic does not exist for these outcomes."""


class ResamplingError(ValueError):
    """Too many resamples failed for the rest to be trusted."""


class ResultFormatError(ValueError):
    """Stored text is damaged, is not a result, or comes from a later release."""


class EstimationWarning(UserWarning):
    """Base of every warning of this package."""


class OverlapWarning(EstimationWarning):
    """Some rows have few or no counterparts, or were clipped or trimmed."""


class OverfittingWarning(EstimationWarning):
    """A flexible classifier scored the rows that it was trained on."""


class SeparationWarning(EstimationWarning, ConvergenceWarning):
    """The covariates predict some rows' class perfectly, so a coefficient is infinite."""


class StatisticWarning(EstimationWarning):
    """A statistic was left out, or does not have its usual meaning here."""


class TreatmentCodingWarning(EstimationWarning):
    """The label taken as treated may be the wrong one."""


class ResamplingWarning(EstimationWarning):
    """Some resamples failed and were left out."""


@dataclass(frozen=True)
class Note:
    """A remark for the summary. With a category it is also raised as a warning."""

    text: str
    category: type[EstimationWarning] | None = None

    def warn(self) -> None:
        """Raise the warning, if any, pointing at the first caller outside this package."""
        if self.category is None:
            return
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
            level, frame = level + 1, frame.f_back
        warnings.warn(self.text, self.category, stacklevel=level)
