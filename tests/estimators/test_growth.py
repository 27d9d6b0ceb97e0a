import numpy as np
import pytest
from numpy.testing import assert_allclose

import ite_sklearn as ite
from tests.helpers import estimates, make_survey


def test_the_decomposition_holds_to_rounding(survey):
    result = ite.GrowthIncidenceCurve().fit(*survey.data, sample_weight=survey.weight).result_
    c = {term: result.curve(term).estimate for term in result.terms}
    assert len(c) == 9
    rest = c["composition"] * c["reweighted"] / c["initial"]
    assert_allclose(c["actual"], c["counterfactual"] + rest, atol=1e-13)
    assert_allclose(c["actual_change"], c["counterfactual_change"] + c["composition_change"])


def test_the_counterfactual_change_is_the_effect_on_the_untreated(survey):
    shared = {"statistics": ["mean", "gini"]}
    growth = ite.GrowthIncidenceCurve(**shared).fit(*survey.data).result_
    effect = ite.IPWInequalityEffect(estimand="untreated", **shared).fit(*survey.data).result_
    for column in ("estimate", "std_error"):
        assert_allclose(
            estimates(growth, column, "counterfactual_change"), estimates(effect, column)
        )


def test_without_covariates_it_is_the_plain_curve(survey):
    result = ite.GrowthIncidenceCurve(poverty_line=0.9).fit(None, survey.T, survey.y).result_
    before, after = (survey.y[period == survey.T] for period in (0, 1))
    initial, final = (
        np.quantile(y, result.quantiles, method="inverted_cdf") for y in (before, after)
    )
    curve, table = final / initial - 1, result.table().estimate
    assert_allclose(result.curve().estimate, curve)
    assert table["mean"] == pytest.approx(after.mean() / before.mean() - 1)
    assert table["curve_average"] == pytest.approx(curve.mean())
    poor = result.quantiles <= (before < 0.9).mean()
    assert table["pro_poor_growth"] == pytest.approx(curve[poor].mean())
    assert (result.curve("composition")[["estimate", "std_error"]] == 0).all(axis=None)


def test_errors_of_the_averages_match_their_spread_across_samples():
    estimator = ite.GrowthIncidenceCurve(poverty_line=0.9, statistics=[])
    tables = []
    for seed in range(150):
        survey = make_survey(1500, seed)
        tables.append(estimator.fit(None, survey.T, survey.y ** (1 + survey.T / 2)).result_.table())
    estimate, error = (
        np.array([t[column] for t in tables]) for column in ("estimate", "std_error")
    )
    assert_allclose(error.mean(axis=0), estimate.std(axis=0), rtol=0.15)


@pytest.mark.parametrize("resampled", [False, True])
def test_a_base_of_zero_gives_nan_and_one_warning(survey, resampled):
    estimator = ite.GrowthIncidenceCurve(statistics=["mean"], quantiles=[0.1, 0.2, 0.5, 0.8])
    if resampled:
        estimator = ite.Bootstrap(estimator, n_resamples=99, random_state=0)
    with pytest.warns(ite.StatisticWarning, match=r"quantiles 0\.1, 0\.2, where") as caught:
        result = estimator.fit(
            survey.X, survey.T, survey.y.mask(survey.y.index % 3 == 0, 0)
        ).result_
    assert len(caught) == 1
    assert result.curve().isna().all(axis=1).tolist() == [True, True, False, False]
    assert np.isfinite(result.curve().loc[0.5:]).all(axis=None)
    assert result.test().n_quantiles == 2
    assert result.table().estimate["curve_average"] == pytest.approx(result.curve().estimate.mean())


def test_no_one_poor_is_warned_of(survey):
    with pytest.warns(ite.StatisticWarning, match="pro_poor_growth is undefined"):
        result = ite.GrowthIncidenceCurve(poverty_line=0.01).fit(*survey.data).result_
    assert np.isnan(result.table().estimate["pro_poor_growth"])


def test_the_summary_has_the_four_tests_with_critical_values(survey):
    growth = ite.GrowthIncidenceCurve().fit(*survey.data)
    tests = growth.summary().tables["Tests on whole curves"]
    assert tests.shape == (8, 5)
    one = growth.result_.test("constant", term="counterfactual", statistic="cvm")
    expected = [one.statistic, *one.critical_values.values(), one.p_value]
    assert tests.loc["counterfactual: distribution-neutral (cvm)"].tolist() == expected
