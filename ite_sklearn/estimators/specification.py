"""Wald tests that a tilt is zero, as it is when the score model is right."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ite_sklearn.arrays import Rows, inverse_root, solve_gram, weighted_gram
from ite_sklearn.inference.variance import design_variance
from ite_sklearn.statistics.influence import Factors
from ite_sklearn.weighting.tilting import SIDES, TILTED, Tilting


def specification_tests(tilting: Tilting) -> pd.DataFrame:
    rows = {SIDES[flag]: _test(tilting, name, flag) for name, flag in TILTED.items()}
    tilting.release()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("tilt")
    return table[["statistic", "df", "p_value", "remark"]]


def _not_applicable(reason: str) -> dict[str, Any]:
    return {"statistic": np.nan, "df": 0, "p_value": np.nan, "remark": f"does not apply: {reason}"}


def _test(tilting: Tilting, name: str, flag: bool) -> dict[str, Any]:
    score, design = tilting.score, tilting.sample.design
    if flag not in tilting.coefficients:
        return _not_applicable("not tilted")
    if not score.is_plain_sieve or score.sample.folds is not None or score.n_clipped:
        return _not_applicable("needs in-sample, unclipped scores from an unpenalised SieveLogit")
    if not (df := _free_directions(tilting, flag)):
        return _not_applicable("zero by construction")
    if df > design.degrees_of_freedom:
        return _not_applicable("more terms than the design has degrees of freedom")
    hessian = weighted_gram(tilting.problem(flag).terms, tilting.problem(flag).weights)
    root = inverse_root(hessian)
    corrections = tilting.balance_corrections(name, root.T, 0.0)

    def contributions(rows: Rows) -> Factors:
        return Factors.add([correction.at(rows) for correction in corrections])

    variances, directions = np.linalg.eigh(design_variance(contributions, design).covariance)
    tilt = directions.T @ root @ hessian @ tilting.coefficients[flag]
    statistic, freedom = (tilt[-df:] ** 2 / variances[-df:]).sum(), design.degrees_of_freedom
    p_value = stats.chi2.sf(statistic, df)
    if np.isfinite(freedom):
        p_value = stats.f.sf(statistic * (freedom - df + 1) / (freedom * df), df, freedom - df + 1)
    return {"statistic": statistic, "df": df, "p_value": p_value, "remark": "H0: the tilt is zero"}


def _free_directions(tilting: Tilting, flag: bool) -> int:
    """How many balance equations the score's likelihood equations do not already imply.

    Untilted, both kinds are sums of (T - p) times some terms, so it is a matter of their spans.
    """
    score, scores = tilting.score, tilting.score.scores
    factor = 1.0 if flag else (scores if tilting.study_tilt else 1) / (1 - scores + 1e-12)
    balance = tilting.terms * factor * (1 if score.kept is None else score.kept)
    sign = np.where(score.sample.treated, 1, -1)
    implied = score.likelihood.terms * sign * score.link.log_odds_slope(score.margin)
    weights = score.sample.weight * scores * (1 - scores)
    balance = inverse_root(weighted_gram(balance, weights)) @ balance
    fit = solve_gram(weighted_gram(implied, weights), weighted_gram(implied, weights, balance))
    unexplained = np.linalg.eigvalsh(weighted_gram(balance - fit.T @ implied, weights))
    return int((unexplained > 1e-8).sum())
