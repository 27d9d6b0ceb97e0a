"""Job training: survey controls, once tilted, against the experiment's own controls."""

import ite_sklearn as ite

survey, experiment = ite.datasets.load_nsw("psid"), ite.datasets.load_nsw("experimental")
estimator = ite.ASTEstimator(ite.SieveLogit(degree=1), statistics=["mean", "gini"], quantiles=[])
results = {
    "Experiment": estimator.fit(None, experiment.T, experiment.y).result_,
    "Survey, raw": estimator.fit(None, survey.T, survey.y).result_,
    "Survey, tilted": estimator.fit(survey.X, survey.T, survey.y).result_,
}
print(ite.compare(results))
