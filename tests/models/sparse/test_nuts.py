"""NUTS as a check of the Gibbs sampler, and as the home of a user's prior."""

import numpy as np
import numpyro
import pytest
from numpyro.distributions import Bernoulli, HalfCauchy, Laplace, Normal

import jaxnow as jn
from jaxnow.mcmc.diagnostics import diagnose
from jaxnow.results.result import Variable


def test_gibbs_and_nuts_agree_within_monte_carlo_error(economy, fitted):
    def own(series, factors):
        """Horseshoe+ in its centred form, which suits loadings that are all far from zero."""
        outer = numpyro.sample("outer", HalfCauchy(1.0).expand((series, factors)))
        scales = numpyro.sample("local", HalfCauchy(outer)) * numpyro.sample("global", HalfCauchy(1.0))
        return numpyro.sample("values", Normal(0, scales))

    model = jn.Sparse(prior=own, sampler="nuts", chains=2, warmup=150, draws=300)
    nuts = model.fit(economy)

    def moments(result):
        found = {name: result.posterior[name] for name in ("nowcast", "nowcast_common", "variance", "common")}
        found["size"] = Variable(
            ("chain", "draw", "series"), abs(result.posterior["loadings"].values[..., 0])
        )
        found |= {
            f"{k} spread": v._replace(values=abs(v.values - v.values.mean((0, 1)))) for k, v in found.items()
        }
        return diagnose(found, {})

    one, other = moments(fitted), moments(nuts)
    scores = (one["mean"] - other["mean"]) / np.hypot(one["mc_error"], other["mc_error"])
    assert scores.abs().max() < 4
    assert (other["mc_error"] < 0.15 * other["sd"]).all()
    assert nuts.details["acceptance"] > 0.7

    short = jn.Sparse(prior=own, sampler="nuts", chains=2, warmup=150, draws=20, rewarm=0.02)
    continued = short.fit(economy.as_of("2012-11-15"), nuts)
    assert continued.details["acceptance"] > 0.7


def laplace(scale):
    return lambda series, factors: numpyro.sample("values", Laplace(0, scale).expand((series, factors)))


def test_an_own_prior_is_known_by_what_it_computes():
    one, same, other = (jn.Sparse(prior=laplace(scale), sampler="nuts").spec for scale in (1.0, 1.0, 2.0))
    assert one == same != other


@pytest.mark.parametrize(
    ("prior", "sampler", "message"),
    [
        (laplace(1.0), "gibbs", "needs sampler=nuts"),
        (lambda series, factors: laplace(1.0)(factors, series), "nuts", "of shape"),
        (lambda *shape: numpyro.sample("on", Bernoulli(0.5).expand(shape)), "nuts", "on is discrete"),
    ],
)
def test_an_unusable_prior_is_explained(economy, prior, sampler, message):
    with pytest.raises(jn.OptionError, match=message):
        jn.Sparse(prior=prior, sampler=sampler).fit(economy)
