"""The constant VARs: the closed form, conditions, outside nowcasts and wide panels."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR as LeastSquares

import jaxnow as jn
from tests.models.var import economy
from tests.support import cli

DRAWS = 4000
QUARTERLY = f"q-var:prior=paper,chains=2,draws={DRAWS // 2},warmup=0"
QUARTER = pd.Period("2016Q4")


@pytest.fixture(scope="module")
def data():
    return economy.load(*economy.frames())


@pytest.fixture(scope="module")
def plain(data):
    return jn.parse_model(QUARTERLY).fit(data)


@pytest.fixture(scope="module")
def assumed(data):
    return jn.parse_model(QUARTERLY).fit(data.assuming({("gdp", "2016Q4"): -2.0}))


@pytest.fixture(scope="module")
def closed_form(data):
    """Under Jeffreys' prior the coefficients and the next quarter are Student t around least squares."""
    table = pd.DataFrame({name: data.quarters(name) for name in ("gdp", "inflation", "jobless", "rate")})
    fit = LeastSquares(table.dropna().to_numpy()).fit(2)
    freedom = fit.df_resid - 4 + 1
    latest = np.r_[1, fit.endog[-1], fit.endog[-2]]
    inverse = np.linalg.inv(fit.endog_lagged.T @ fit.endog_lagged)
    return fit, freedom, fit.resid.T @ fit.resid / freedom, inverse, latest


def assert_student(draws, freedom, mean, variance):
    standard = (draws.reshape(DRAWS, -1) - mean.ravel()) / np.sqrt(variance.ravel())
    p_values = stats.kstest(standard, stats.t(freedom).cdf).pvalue
    assert p_values.min() > 1e-3 / p_values.size


def test_the_quarterly_var_matches_its_closed_form(plain, closed_form):
    fit, freedom, errors, inverse, latest = closed_form
    variances = np.outer(np.diag(errors), np.diag(inverse))
    assert_student(plain.posterior["coefficients"].values, freedom, fit.params.T, variances)
    spread = np.diag(errors) * (1 + latest @ inverse @ latest)
    assert_student(plain.posterior["forecast"].values[:, :, 0], freedom, latest @ fit.params, spread)


def test_impulse_responses_centre_on_those_of_least_squares(plain, closed_form):
    table = plain.impulse_responses(horizon=4)
    expected = closed_form[0].irf(4).orth_irfs.T.ravel()
    assert (abs(table["q50"] - expected) <= 0.6 * table["sd"] + 1e-7).all()
    assert table.loc[("rate", "gdp", 0)].abs().max() == 0
    assert "order gdp, inflation, jobless, rate" in table.attrs["identification"]


def test_the_functional_form_draws_from_the_closed_form(data, closed_form):
    pure, (fit, freedom, errors, inverse, latest) = (
        jn.parse_model("q-var:prior=paper").functional(data),
        closed_form,
    )

    def draw(key):
        keys = jax.random.split(key, 3)
        return pure.record(keys[0], pure.step(keys[1], pure.init(keys[2]))[0])["forecast"][0]

    draws = jax.lax.map(draw, jax.random.split(jax.random.key(0), DRAWS))
    spread = np.diag(errors) * (1 + latest @ inverse @ latest)
    assert_student(np.asarray(draws), freedom, latest @ fit.params, spread)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("q-tvp-var", 0.01), ("q-tvp-var:k_slopes=estimated", np.nan), ("q-tvp-sv-var", np.nan)],
)
def test_slopes_drift_by_primiceris_amount_unless_volatility_moves_too(text, expected):
    np.testing.assert_equal(jn.parse_model(text)._fixed[1], expected)


def test_a_condition_moves_other_series_by_their_regression_on_it(assumed, closed_form):
    fit, _, errors, _, latest = closed_form
    mean = latest @ fit.params
    expected = mean + errors[0] / errors[0, 0] * (-2 - mean[0])
    draws = assumed.posterior["forecast"].values[:, :, 0].reshape(DRAWS, -1)
    assert np.all(np.abs(draws.mean(0) - expected) < 4 * draws.std(0) / np.sqrt(DRAWS) + 1e-9)
    assert assumed.predictive[QUARTER].sd == 0


def test_conditions_leave_the_parameters_alone(plain, assumed):
    np.testing.assert_allclose(
        assumed.posterior["coefficients"].values, plain.posterior["coefficients"].values
    )


def test_the_newest_outside_nowcast_that_was_known_acts_as_a_condition(data, assumed, tmp_path):
    file = tmp_path / "survey.csv"
    lines = [
        "spf;2016-08-15;2016Q4;1",
        "spf;2016-11-15;2016Q4;-2,0",
        "spf;2016-11-21;2016Q4;3",
        "spf;2016-11;2016Q4;4",  # a month is known only when it is over
        "us;2016-11-16;2016Q4;9",
    ]
    file.write_text("\n".join(["Model;Origin;Period;Mean", *lines]), encoding="utf-16")
    result = jn.parse_model(f"{QUARTERLY},nowcasts={file},forecaster=spf").fit(data)
    pd.testing.assert_frame_equal(result.forecasts, assumed.forecasts)
    assert result.details["outside_nowcasts"] == {"gdp:2016Q4": -2.0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read"),
        ("", "is empty"),
        ("origin,period\n2016-11-15,2016Q4", "no column mean"),
        ("origin,period,mean\n15/11/2016,2016Q4,1", "2019-05-15"),
        ("origin,period,mean\n2016-11-15,soon,1", "2019Q2"),
        ("origin,period,mean\n2016-11-15,2016Q4,inf", "mean must be a number"),
        ("origin,period,mean\n2016-11-15,2016Q4,1\n2016-11-15,2016Q4,2", "two nowcasts"),
        ("origin,period,mean,series\n2016-11-15,2016Q4,1,gpd", "unknown series 'gpd'"),
        ("origin,period,mean,model\n2016-11-15,2016Q4,1,a\n2016-11-15,2016Q4,1,b", "forecaster=a"),
    ],
)
def test_a_bad_file_of_nowcasts_is_explained(data, tmp_path, text, message):
    file = tmp_path / "survey.csv"
    if text is not None:
        file.write_text(text)
    with pytest.raises(jn.JaxnowError, match=message):
        jn.VAR(nowcasts=str(file)).fit(data)


def test_a_quarterly_var_refuses_half_a_quarter(data):
    with pytest.raises(jn.OptionError, match="whole quarters"):
        jn.parse_model("q-var").fit(data.assuming({("rate", "2016-11"): 1.0}))


def test_twenty_series_with_a_pandemic_and_a_monthly_condition():
    sample = jn.load()
    month = sample.frame["INDPRO"].last_valid_index() + 1
    model = jn.parse_model("mf-var:chains=2,draws=60,warmup=30")
    boom, slump = (model.fit(sample.assuming({("INDPRO", month): value})) for value in (3.0, -3.0))
    assert (boom.details["prior"], boom.details["series"]) == ("minnesota", 20)
    assert economy.largest_miss(boom, sample) < 1e-8
    quarter = (month + 1).asfreq("Q")
    assert boom.predictive[quarter].mean > slump.predictive[quarter].mean + 0.1
    assert 0.2 < boom.predictive[quarter].sd < 0.7


def test_several_quarterly_series_and_a_late_start_on_a_short_sample():
    monthly, gdp = economy.frames()
    jobless = monthly.pop("jobless").rolling(3).mean()[2::3]
    quarterly = pd.concat([gdp, jobless.set_axis(jobless.index.asfreq("Q"))], axis=1)["2008":]
    monthly.loc[:"2011-06", "rate"] = np.nan
    data = economy.load(monthly["2008":], quarterly)
    result = jn.parse_model("mf-var:chains=2,draws=20,warmup=20").fit(data)
    assert result.details["prior"] == "minnesota"
    assert max(economy.largest_miss(result, data, name) for name in ("gdp", "jobless")) < 1e-8


@pytest.mark.parametrize(
    ("text", "months", "prior", "explained"),
    [
        ("q-sv-var", 600, "paper", False),
        ("q-sv-var", 120, "minnesota", True),
        ("q-sv-var:tightness=0.1", 600, "minnesota", False),
        ("q-sv-var:tightness=estimated,training=10", 600, "minnesota", False),
        ("q-sv-var:sum_of_coefficients=1", 600, "minnesota", False),
        ("q-var", 600, "minnesota", False),
        ("mf-var", 600, "minnesota", False),
        ("mf-tvp-sv-var", 600, "minnesota", False),
        ("mf-tvp-sv-var:prior=paper", 600, "paper", False),
        ("mf-tvp-sv-var:centre=zero", 600, "paper", False),
        ("mf-sv-var:training=10", 600, "paper", False),
    ],
)
def test_which_prior_is_taken(data, text, months, prior, explained):
    model = jn.parse_model(text)
    *_, name, notes = model._prior(model._layout(model.prepare(data.window(months)))[0])
    assert (name, any("Used a Minnesota prior" in note for note in notes)) == (prior, explained)


def test_drifting_coefficients_with_a_constant_covariance(data, plain):
    model = jn.parse_model("q-tvp-var:chains=2,draws=200,warmup=50,thin=1,k_intercepts=1e-6,k_slopes=1e-6")
    result = model.fit(data)
    assert result.predictive[QUARTER].mean == pytest.approx(plain.predictive[QUARTER].mean, abs=0.15)
    assert result.predictive[QUARTER].sd == pytest.approx(plain.predictive[QUARTER].sd, rel=0.2)


@pytest.mark.parametrize("name", ["mf-tvp-sv-var", "mf-tvp-var", "q-tvp-sv-var", "q-tvp-var"])
def test_too_many_series_for_drift_say_how_to_choose(name):
    run = cli("nowcast", "--model", name)
    assert run.code == 2
    assert "--series INDPRO,PAYEMS,RETAILx" in run.err
    assert f"{name}:preselect=3" in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mf-var:lags=0", "lags must be"),
        ("mf-var:thin=0", "thin must be"),
        ("mf-tvp-var:centre=mean", "centre must be"),
        ("mf-var:prior=flat", "prior must be"),
        ("mf-var:k_slopes=0.01", "belongs to the tvp"),
        ("mf-tvp-var:k_relations=0.01", "belongs to the sv"),
        ("mf-sv-var:k_volatility=-1", "must be positive"),
        ("mf-tvp-var:k_slopes=auto", "a number or estimated"),
        ("mf-var:tightness=loose", "a number or estimated"),
        ("mf-var:sum_of_coefficients=0", "must be positive"),
        ("mf-var:prior=paper,tightness=estimated", "belong to prior=minnesota"),
        ("mf-var:draws=10000000,chains=16384", "GB of memory"),
        ("mf-var:forecaster=spf", "give nowcasts"),
        ("mf-sv-var:prior=paper,training=46", "prior=minnesota"),
    ],
)
def test_bad_options_are_explained(data, text, message):
    with pytest.raises(jn.OptionError, match=message):
        jn.parse_model(text).fit(data)


@pytest.mark.parametrize("text", ["q-sv-var", "mf-var:thin=3", "mf-tvp-sv-var:thin=1,lags=2"])
def test_a_model_spells_itself(text):
    assert jn.parse_model(text).spec == text
