"""What the loaders and simulators return."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Data ready for ``fit(data.X, data.T, data.y)``.

    Attributes
    ----------
    X : DataFrame
    T, y : Series
    description : str
        What the data are, and whose.
    effects : Series or None
        A simulator's true effects, by statistic.
    quantile_effects : Series or None
        A simulator's true effects at the quantiles 0.05, 0.10, ..., 0.95.
    potential_outcomes : DataFrame or None
        A simulator's ``treated`` and ``control`` outcome for every row.
    X_target : DataFrame or None
        The covariates of another population.
    """

    X: pd.DataFrame
    T: pd.Series
    y: pd.Series
    description: str
    effects: pd.Series | None = None
    quantile_effects: pd.Series | None = None
    potential_outcomes: pd.DataFrame | None = None
    X_target: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Dataset of {len(self.y):,} rows: {self.description}>"
