"""Size, coverage and power of tests on curves, on Ferreira, Firpo and Galvão's design."""

import ite_sklearn as ite
from benchmarks.common import covers, options, replicate, show
from ite_sklearn.datasets import make_growth

TERM = "counterfactual_change"
NULLS = ("zero", "constant", "nonnegative", "nonpositive")


def under_the_null(seed, n, intercept, schemes):
    data = make_growth(n, intercept=intercept, random_state=seed)
    estimator = ite.GrowthIncidenceCurve(statistics=[], random_state=seed)
    results = {"analytic": estimator.fit(data.X, data.T, data.y).result_}
    for scheme in schemes:
        bootstrap = ite.Bootstrap(
            estimator, n_resamples=399, scheme=scheme, random_state=seed, progress=False
        )
        results[scheme] = bootstrap.fit(data.X, data.T, data.y).result_
    for inference, result in results.items():
        row = {"inference": inference}
        for null in NULLS:
            for kind in ("ks", "cvm"):
                row[f"{null} {kind}"] = result.test(null, term=TERM, statistic=kind).p_value <= 0.05
        row["90% band"] = covers(result.curve(TERM, level=0.9), 0, "band").all()
        yield row


def under_alternatives(seed, n):
    settings = [("shift", value) for value in (0.5, 1, 2, 3)]
    for name, value in settings + [("initial_variance", value) for value in (10, 15, 20)]:
        data = make_growth(n, random_state=seed, **{name: value})
        estimator = ite.GrowthIncidenceCurve(statistics=[], random_state=seed)
        bootstrap = ite.Bootstrap(estimator, n_resamples=99, random_state=seed, progress=False)
        bootstrap.fit(data.X, data.T, data.y)
        for inference, fitted in (("analytic", bootstrap.estimator_), ("bootstrap", bootstrap)):
            row = {"parameter": name, "value": value, "inference": inference}
            for null, kind in (("zero", "ks"), ("zero", "cvm"), ("nonpositive", "ks")):
                test = fitted.result_.test(null, term=TERM, statistic=kind)
                row[f"{null} {kind}"] = test.p_value <= 0.05
            yield row


if __name__ == "__main__":
    arguments = options(__doc__, 2000, ("size", "printed", "power"))
    for n in (1000, 2000) if "size" in arguments.parts else ():
        rows = replicate(under_the_null, arguments, n, 19, ["multinomial"])
        show(f"Rejections at 5%, and coverage, n = {n}", rows.groupby("inference").mean().T)
    if "printed" in arguments.parts:
        count = arguments.replications // 4
        rows = replicate(under_the_null, arguments, 1000, -1, ["multinomial"], replications=count)
        show(f"The printed intercept, n = 1000, {count} times", rows.groupby("inference").mean().T)
    for n in (1000, 2000) if "power" in arguments.parts else ():
        count = arguments.replications // 10
        rows = replicate(under_alternatives, arguments, n, replications=count)
        power = rows.groupby(["parameter", "value", "inference"]).mean().unstack()
        show(f"Power at 5%, n = {n}, {count} times", power, 2)
