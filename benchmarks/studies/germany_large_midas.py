"""Marcellino and Schumacher's (2008) Factor-MIDAS, on their years and on the vintage of their date.

    python -m benchmarks.studies.germany_large_midas OUT

prints the tables of docs/accuracy/midas.md. The same command resumes in OUT.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.studies import germany_large as study
from jaxnow.core.calibrated import month_grid
from jaxnow.data.panel import Panel
from jaxnow.models.midas.factor_panel import ESTIMATORS, FactorPanel, is_realigned, long_enough
from jaxnow.models.midas.inputs import MIDASInputs, Standardised, last_observed, read_inputs, standardised
from jaxnow.models.midas.regressions import MIDASSpecification, make_projection, run_regressions
from jaxnow.results.result import Predictive

LAGS = 12
MONTHS = 360  # for all dates, so that they share one compilation
FORMS = {"almon": (False, True), "u": (False,), "smooth": (False,), "u0": (False,)}
RIVALS = {
    "quarterly r=1, no lags": jn.QuarterlyFactor(factors=1, lags=0),
    "quarterly r=2, no lags": jn.QuarterlyFactor(factors=2, lags=0),
    "quarterly r=1, BIC": jn.QuarterlyFactor(factors=1),
    "quarterly r=2, BIC": jn.QuarterlyFactor(factors=2),
    "quarterly, BIC": jn.QuarterlyFactor(),
    "integrated r=1": jn.TwoStepDFM(factors=1),
    "integrated r=2": jn.TwoStepDFM(factors=2),
}
PAIRS = [
    ("u0 em-pca-fixed", "almon em-pca-fixed"),
    ("almon kfs-pca", "quarterly, BIC"),
    ("integrated r=1", "u0 kfs-pca"),
    ("integrated r=1", "almon kfs-pca"),
]


@dataclass(frozen=True, kw_only=True)
class Comparison(jn.Model):
    """The paper's models as variants that share one panel."""

    name: ClassVar[str] = "comparison"

    def estimate(self, panel: Panel, previous: jn.Result | None) -> jn.Estimate:
        months = month_grid(panel, MONTHS)
        inputs = read_inputs(panel, months)
        series, _ = long_enough(inputs.indicators, "month")
        factors = {estimator: first_factor(series, estimator) for estimator in ESTIMATORS}
        factors |= dict(experiments(panel, inputs, series))
        variants = projections(inputs, factors)
        variants |= {name: model.bare_forecast(panel, months) for name, model in RIVALS.items()}
        variants["ar"] = jn.AR(max_lags=3).estimate(panel, None).predictive
        variants["mean"] = jn.Mean().estimate(panel, None).predictive
        persistence = {name: pd.Series(values).autocorr() for name, values in factors.items()}
        return jn.Estimate(variants["almon kfs-pca"], variants=variants, details=persistence)


def first_factor(series: Standardised, estimator: str = "em-pca-fixed") -> np.ndarray:
    return FactorPanel(series, estimator).estimate([(1, 1)]).values[0, :, 0]


def experiments(panel: Panel, inputs: MIDASInputs, series: Standardised) -> Iterator[tuple[str, np.ndarray]]:
    """The factor of `em-pca-fixed` with one thing changed."""
    groups = np.array([inputs.info[name].group for name in series.names])
    values = np.stack([series.estimation, series.current])

    def factor(changed: np.ndarray) -> np.ndarray:
        return first_factor(standardised(series.names, changed))

    yield "hard data only", factor(np.where(np.isin(groups, ("surveys", "financial")), np.nan, values))
    yield "no financial series", factor(np.where(groups == "financial", np.nan, values))
    levels = values.copy()
    for column in np.flatnonzero(groups == "surveys"):
        levels[:, :, column] = panel.data.levels(series.names[column]).reindex(inputs.months)
    yield "surveys in levels", factor(levels)
    # The newest month's factor rests on the early series alone. Here that of every month does.
    last = last_observed(series.current)
    early = replace(series, current=np.where(last == last.max(), series.current, np.nan))
    source = FactorPanel(series, "em-pca-fixed")
    mapping = source.remembered(1, 1)
    yield (
        "every month as the newest",
        np.asarray(mapping.of(FactorPanel(early, "em-pca-fixed").current))[:, 0],
    )
    yield "mean of three months", pd.Series(mapping.values[:, 0]).rolling(3).mean().to_numpy()


def projections(inputs: MIDASInputs, factors: dict[str, np.ndarray]) -> dict[str, Predictive]:
    regressors, variants = np.column_stack(list(factors.values())), {}
    for form, terms in FORMS.items():
        specifications = {
            f"{form}{'-ar' * ar} {name}": MIDASSpecification((column,), ar, is_realigned(name))
            for column, name in enumerate(factors)
            for ar in terms
            if name in ESTIMATORS or (form in ("almon", "u0") and not ar)
        }
        projection = make_projection(form, LAGS, inputs)
        found = run_regressions(projection, inputs, regressors, list(specifications.values()))
        for name, means, variances in zip(specifications, found.forecasts, found.variances, strict=True):
            variants[name] = inputs.predictive(means, variances)
    return variants


def main(out: Path) -> None:
    data = study.replayed_vintage(study.real_time_data(), "2006-12-06")
    model = Comparison(outliers="marcellino-schumacher")
    run = jn.backtest(data, {"all": model}, "1998Q4", "2006Q3", horizons=range(9), out=out)
    losses = study.squared_errors(run).drop(columns="all")
    losses.columns = losses.columns.str.removeprefix("all/")
    study.describe("The paper's years", run, losses)
    variance = study.outcomes(run).var(ddof=0)
    study.show("MSE relative to the variance of GDP", study.relative_mse(losses, variance))
    print(study.significance(losses, PAIRS))
    persistence = run.details("all").select_dtypes("number").drop(columns=["horizon", "day"]).mean()
    study.show("The factor's autocorrelation", persistence.to_frame("mean over the dates"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
