"""Plots of a backtest: forecasts against outcomes, scores, cumulative errors and calibration."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxnow.analysis.backtest import Backtest
from jaxnow.analysis.common_sample import common_origins, paired
from jaxnow.analysis.score_tables import LOSSES, losses, steps_ahead
from jaxnow.errors import OptionError, nearest
from jaxnow.report.plots import model_space
from jaxnow.report.plots.slots import Slot, choose_slot
from jaxnow.report.plots.style import BLUE, GREY, INK, PALETTE, literal, new_figure
from jaxnow.report.plots.timeline import label_periods, legend_below
from jaxnow.scoring import rivalry

_PIT_BINS = 10
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^D"
_SCORE_NAMES = {"rmse": "RMSE", "mae": "MAE", "crps": "CRPS", "log_score": "Log score"}


def plot(
    backtest: Backtest,
    kind: str = "track",
    *,
    series: str | None = None,
    model: str | None = None,
    horizon: int | None = None,
    day: int | None = None,
    score: str = "rmse",
) -> Figure:
    kinds = {"track": track, "errors": errors, "pit": pit, "fluctuation": fluctuation, **model_space.PLOTS}
    other = series not in (None, backtest.target)
    about = f" for {backtest.titles.get(str(series), series)}" * other
    if other:
        if kind in model_space.PLOTS:
            raise OptionError(f"The plot {kind} is of the target, {backtest.target}, and takes no series.")
        backtest = _of_series(backtest, str(series), model)
    if kind == "scores":
        return scores(backtest, score, about)
    if kind not in kinds:
        names = [*kinds, "scores"]
        raise OptionError(
            f"A backtest has no plot {kind!r}.{nearest(kind, names)} It has: {', '.join(names)}."
        )
    if kind in model_space.PLOTS:
        averaged = model_space.averaged_models(backtest)
        if not averaged or model not in (None, *averaged):
            raise OptionError(f"The plot {kind} needs a dma model in the backtest.")
        model = model or averaged[0]
    slot = choose_slot(backtest, model, horizon, day)
    return kinds[kind](backtest, slot._replace(when=slot.when + about))


def _of_series(backtest: Backtest, series: str, model: str | None) -> Backtest:
    """The backtest of the models that forecast `series`, as if that were its target."""
    rows = backtest.select(series=series)
    if model in backtest.models and model not in set(rows["model"]):
        raise OptionError(
            f"{model} does not forecast {series}. These do: {', '.join(rows['model'].unique())}."
        )
    # A backtest records the units of its target alone, so the series' name labels the axis.
    settings = backtest.settings | {"target": series, "transform": backtest.titles.get(series, series)}
    return replace(backtest, forecasts=rows, settings=settings, unit=None)


def track(backtest: Backtest, slot: Slot) -> Figure:
    rows = slot.rows(backtest)
    rows = rows.set_index("period").reindex(pd.period_range(rows["period"].min(), rows["period"].max()))
    periods = rows.index.asi8
    figure, axes = new_figure(f"{slot.model} against the outcomes, {slot.when}", backtest.label)
    axes.plot(periods, rows["actual"], "o", color=INK, markersize=3.5, zorder=3, label="Outcome")
    axes.plot(periods, rows["mean"], color=BLUE, marker=".", markersize=3, label="Forecast")
    for low, high, shade, label in (("q16", "q84", 0.3, "68% band"), ("q05", "q95", 0.15, "90% band")):
        if rows[low].notna().any():
            axes.fill_between(periods, rows[low], rows[high], color=BLUE, alpha=shade, lw=0, label=label)
    if np.prod(axes.get_ylim()) < 0:
        axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylabel(literal(backtest.units), fontsize=9)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9, columnspacing=1)
    label_periods(axes, backtest.calendar)
    return figure


def scores(backtest: Backtest, score: str = "rmse", about: str = "") -> Figure:
    if score not in LOSSES:
        raise OptionError(
            f"Unknown score {score!r}.{nearest(score, LOSSES)} Choose from {', '.join(LOSSES)}."
        )
    table = backtest.scores()[score].reset_index()
    keys = [key for key in ("horizon", "day") if key in table]
    cells = sorted(set(table[keys].itertuples(index=False, name=None)), key=lambda cell: (-cell[0], cell[1:]))
    figure, axes = new_figure(f"{_SCORE_NAMES.get(score, score)} by horizon{about}", backtest.label)
    looks = _looks(backtest)
    for model, rows in table.dropna().groupby("model", sort=False):
        places = [cells.index(cell) for cell in rows[keys].itertuples(index=False, name=None)]
        look = looks[str(model)]
        marker = _MARKERS[_DASHES.index(look["linestyle"])]  # a model with one horizon has no line
        axes.plot(places, rows[score], marker=marker, markersize=4, label=literal(model), **look)
    axes.set_xticks(range(len(cells)), ["\n".join(map(str, cell)) for cell in cells])
    axes.set_xlabel(
        f"Months to the {backtest.calendar.noun}'s last month" + ", and day" * (len(keys) > 1), fontsize=9
    )
    legend_below(figure, axes)
    return figure


def errors(backtest: Backtest, slot: Slot) -> Figure:
    """Eraslan and Schröder's figure 2."""
    figure, axes = new_figure(f"Cumulative absolute errors, {slot.when}", backtest.label)
    models, looks = (
        dict(common_origins(backtest.select())).get((slot.horizon, slot.day), {}),
        _looks(backtest),
    )
    for model in (name for name in backtest.models if name in models):
        periods = pd.PeriodIndex(models[model]["period"]).asi8
        axes.plot(periods, losses(models[model], "mae").cumsum(), label=literal(model), **looks[model])
    axes.set_ylim(bottom=0)
    label_periods(axes, backtest.calendar)
    legend_below(figure, axes)
    return figure


def fluctuation(backtest: Backtest, slot: Slot) -> Figure:
    """Giacomini and Rossi's path of relative accuracy, with the bounds that equal accuracy would keep to."""
    found = fluctuation_of(backtest, slot)
    if found is None:
        raise OptionError("The plot fluctuation needs a model and a benchmark that share 8 outcomes or more.")
    periods, test = found
    figure, axes = new_figure(
        f"{slot.model} against {backtest.benchmark}, {slot.when}", backtest.label, size=(8, 3)
    )
    axes.axhspan(-test.critical, test.critical, color=GREY, alpha=0.15, lw=0, label="Equal accuracy, 95%")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(periods[-len(test.path) :], test.path, color=BLUE, label="Window that ends here")
    axes.set_ylabel("Excess loss (below 0 is better)", fontsize=9)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    label_periods(axes, backtest.calendar)
    return figure


def fluctuation_of(backtest: Backtest, slot: Slot) -> tuple[np.ndarray, rivalry.Fluctuation] | None:
    models = dict(common_origins(backtest.select())).get((slot.horizon, slot.day), {})
    if slot.model not in models or backtest.benchmark not in models:
        return None
    own, other = paired(models[slot.model], models[backtest.benchmark])
    steps = steps_ahead(slot.horizon, models[slot.model])
    test = rivalry.fluctuation(losses(own, "rmse"), losses(other, "rmse"), steps)
    return (pd.PeriodIndex(own["period"]).asi8, test) if len(test.path) else None


def pit(backtest: Backtest, slot: Slot) -> Figure:
    """A histogram that is flat if the densities are right, with the range that chance explains."""
    from scipy.stats import binom  # slow to import

    values = slot.rows(backtest)["pit"].dropna()
    if values.empty:
        raise OptionError(f"{slot.model} has no density forecast with an outcome at {slot.when}.")
    bins = _PIT_BINS if len(values) >= 4 * _PIT_BINS else _PIT_BINS // 2
    title = f"Where the outcomes fell in the densities of {slot.model} (PIT), {slot.when}"
    figure, axes = new_figure(title, backtest.label, size=(8, 3))
    axes.axhspan(
        *binom.interval(0.9, len(values), 1 / bins), color=GREY, alpha=0.15, lw=0, label="90% by chance"
    )
    axes.hist(values, bins, range=(0, 1), color=BLUE, rwidth=0.9)
    axes.axhline(len(values) / bins, color=INK, linestyle="--", linewidth=1, label="Calibrated")
    axes.set_xlim(0, 1)
    axes.set_ylabel(f"{backtest.calendar.noun.capitalize()}s", fontsize=9)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    return figure


def _looks(backtest: Backtest) -> dict[str, dict[str, Any]]:
    """The same colour and dash for a model in every plot. The leading model stands out."""
    models = dict.fromkeys([backtest.leading_model, *backtest.models])
    count = len(PALETTE)
    return {
        model: {"color": PALETTE[place % count], "linestyle": _DASHES[place // count % len(_DASHES)]}
        | ({"linewidth": 2.4, "zorder": 3} if place == 0 else {"linewidth": 1.3})
        for place, model in enumerate(models)
    }
