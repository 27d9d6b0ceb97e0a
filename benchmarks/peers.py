"""Timings beside DoubleML, dte_adj and statsmodels: pip install doubleml dte_adj statsmodels."""

import warnings

import doubleml
import dte_adj
import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression
from statsmodels.treatment.treatment_effects import TreatmentEffect
from threadpoolctl import threadpool_limits

import ite_sklearn as ite
from benchmarks.common import seconds
from benchmarks.loops import DEFAULT_GRID, five_covariates


def race(work, theirs, ours):
    answers = []
    peer = seconds(lambda: answers.append(theirs()), 1)
    own = seconds(lambda: answers.append(ours()))
    print(
        f"{work}: peer {peer:.2f} s, ours {own:.3f} s, {peer / own:.1f} times; "
        f"answers {answers[0]:.4f} and {answers[-1]:.4f}",
        flush=True,
    )


def against_doubleml(X, T, y):
    y = 5 + np.log(y)  # On the skewed levels, DoubleML's search for a first quantile can fail.

    def theirs():
        data = doubleml.DoubleMLData.from_arrays(X, y, T)
        learners = LogisticRegression(), LogisticRegression()
        return doubleml.DoubleMLQTE(data, *learners, quantiles=DEFAULT_GRID).fit().coef[9]

    def ours():
        return ite.DoublyRobustEffect().fit(X, T, y).result_.curve().estimate[0.5]

    race(f"DoubleML's QTE, n = {len(y):,}, 19 quantiles (median)", theirs, ours)


def against_dte_adj(T, y):
    def theirs():
        estimator = dte_adj.SimpleDistributionEstimator().fit(np.zeros((len(y), 1)), T, y)
        return estimator.predict_qte(1, 0, DEFAULT_GRID, n_bootstrap=50)[0][9]

    def ours():
        bootstrap = ite.Bootstrap(ite.IPWInequalityEffect(), n_resamples=50, progress=False)
        return bootstrap.fit(None, T, y).result_.curve().estimate[0.5]

    race(f"dte_adj's unadjusted QTE, n = {len(y):,}, 50 draws (median)", theirs, ours)


def against_statsmodels(X, T, y):
    def theirs():
        terms = sm.add_constant(X)
        score = sm.Logit(T, terms).fit(disp=False)
        return TreatmentEffect(sm.OLS(y, terms), T, results_select=score).ipw().effect[0]

    def ours():
        estimator = ite.IPWInequalityEffect(ite.SieveLogit(1), statistics=["mean"], quantiles=[])
        return estimator.fit(X, T, y).result_.table().estimate["mean"]

    race(f"statsmodels' IPW mean with its error, n = {len(y):,}", theirs, ours)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    with threadpool_limits(1):
        against_doubleml(*five_covariates(10_000))
        against_dte_adj(*five_covariates(1000)[1:])
        against_statsmodels(*five_covariates(100_000))
