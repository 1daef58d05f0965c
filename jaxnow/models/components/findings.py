"""The tables and notes of a result."""

import numpy as np
import pandas as pd

from jaxnow.models.components.fitted import FittedAccounts
from jaxnow.models.components.monthly import MEMORY
from jaxnow.models.components.series import GAP
from jaxnow.models.components.system import JointForecast, Known

_LARGE_GAP = 0.5
_RECENT_GAPS = 20


def tables_of(fitted: FittedAccounts, known: Known, found: JointForecast) -> dict[str, pd.DataFrame]:
    inputs, fit = fitted.inputs, fitted.fit
    panel, parts = inputs.panel, inputs.roles.parts
    periods = inputs.sample_periods.append(inputs.window).rename("period")
    contributions = pd.DataFrame(np.concatenate([fit.history, found.contributions]), periods, fitted.terms)
    places = inputs.window.get_indexer(panel.periods)
    covariances = np.asarray(found.covariance)[places, :, places]
    sds = np.sqrt(np.diagonal(covariances, 0, 1, 2).clip(0))
    spread = sds[:, :, None] * sds[:, None]
    correlations = pd.DataFrame(
        np.concatenate(covariances / np.where(spread > 0, spread, np.nan)),
        pd.MultiIndex.from_product([panel.periods.astype(str), inputs.outcomes], names=["period", "series"]),
        inputs.outcomes,
    )
    shares = {
        "share": np.asarray(inputs.structure.accounts.signs * fit.shares),
        "r_squared": np.asarray(fit.bridge.r_squared)[: len(parts)],
    }
    coefficients = [
        (name, term.series, term.form, float(slope))
        for (name, terms), slopes in zip(inputs.terms.items(), fit.bridge.slopes, strict=True)
        for term, slope in zip(terms, slopes, strict=False)
    ]
    indicators = [
        name for name in inputs.roles.monthly if any(name in own for own in inputs.roles.indicators.values())
    ]
    filled = fitted.as_frame(found.expected).where(fitted.as_frame(known).isna())[indicators]
    return {
        "contributions": contributions.loc[panel.periods].rename_axis("period"),
        "past_contributions": contributions.loc[: panel.periods[0] - 1].dropna(),
        "parts": pd.DataFrame(shares, pd.Index(parts, name="part")),
        "correlations": correlations,
        "bridge_coefficients": pd.DataFrame(
            coefficients, columns=["equation", "series", "form", "coefficient"]
        ),
        "filled_months": filled.iloc[MEMORY:]
        .loc[: panel.periods[-1].asfreq("M", "end")]
        .dropna(how="all")
        .rename_axis("month"),
    }


def notes_of(fitted: FittedAccounts) -> tuple[str, ...]:
    inputs = fitted.inputs
    panel, notes = inputs.panel, [*inputs.roles.notes, *inputs.levels.notes]
    if trailing := [str(period) for period in inputs.window if period < panel.periods[0]]:
        notes.append(
            f"{panel.target} is published for {', '.join(trailing)}, but not all its parts are. Those are "
            "estimated to add up to it."
        )
    past = pd.DataFrame(np.asarray(fitted.fit.history), columns=fitted.terms).dropna().tail(_RECENT_GAPS)
    if (gap := past[GAP].std()) > _LARGE_GAP * (total := past.sum(axis=1).std()):
        notes.append(
            f"The parts have lately not added up to {panel.target}: the gap has a standard deviation of "
            f"{gap:.2g}, and the total of {total:.2g}. Check their signs, kinds and weights, and that they "
            "are of the total's vintage."
        )
    return tuple(notes)
