"""Other packages' models, as objects that a backtest can fit."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import jaxnow as jn


class StatsmodelsDFM:
    """`DynamicFactorMQ` with 2 factors, 2 lags and white idiosyncratic terms.

    It is estimated by EM on the first of January, and run at those parameters through the year.
    """

    name = "statsmodels"

    def __init__(self) -> None:
        self._estimates: dict[int, tuple[list[str], object]] = {}

    def fit(self, data: jn.Dataset) -> pd.DataFrame:
        year, months = data.date.year, data.periods.asfreq("M", "end")
        with warnings.catch_warnings(action="ignore"):
            if year not in self._estimates:
                known = data.as_of(pd.Timestamp(year, 1, 1))
                names = list(known.frame.columns[known.frame.count() >= 12])
                model = DynamicFactorMQ(
                    **_frames(known, names), factors=2, factor_orders=2, idiosyncratic_ar1=False
                )
                self._estimates = {year: (names, model.fit(tolerance=1e-5, disp=False))}
            names, estimate = self._estimates[year]
            frames = _frames(data, names)
            today = estimate.apply(frames.pop("endog"), **frames)
            found = today.get_prediction(start=months[0], end=months[-1], information_set="smoothed")
        means = found.predicted_mean.loc[months, data.target].to_numpy()
        sds = found.se_mean.loc[months, data.target].to_numpy()
        return pd.DataFrame({"mean": means, "sd": np.nan_to_num(sds)}, data.periods)


def _frames(data: jn.Dataset, names: list[str]) -> dict[str, pd.DataFrame]:
    monthly = [name for name in names if data.info[name].frequency == "M"]
    quarterly = {name: data.by_period(name) for name in names if name not in monthly}
    return {"endog": data.frame[monthly], "endog_quarterly": pd.DataFrame(quarterly).asfreq("Q")}
