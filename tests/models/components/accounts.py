"""Simulated national accounts whose structure is known.

Monthly growth of sales, exports and imports is white noise about 0.2, and so is the inventory flow about its
mean. `receipts` comes out early, and follows sales. A part is the sum of its months, times a random walk of
errors that is absent at `noise=0`. The total is the sum of the parts.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import jaxnow as jn

SIGNS = pd.Series({"consumption": 1, "inventories": 1, "exports": 1, "imports": -1})
GROWTH_SD = {"sales": 0.4, "goods_out": 1.0, "goods_in": 1.0}
FLOW_SD = 0.2
ERROR_SD = np.array([0.1, 0.15, 0.4, 0.6])
ERROR_CORRELATION = np.array([[1, 0, 0, 0.3], [0, 1, 0, 0.8], [0, 0, 1, 0], [0.3, 0.8, 0, 1]])
LAGS = {"receipts": 5, "prices": 5, "sales": 20, "goods_out": 35, "goods_in": 35, "stocks": 35}
PARTS = """
[components]
consumption = { indicators = ["sales"] }
inventories = { kind = "change", indicators = ["stocks"] }
exports = { indicators = ["goods_out"] }
imports = { sign = -1, indicators = ["goods_in"] }
"""
# On these dates 2018Q2 is open. On the first its months are all out, and on the second only two of them.
ALL_KNOWN, LATE, QUARTER = "2018-08-10", "2018-07-10", pd.Period("2018Q2")


def simulate(seed=0, noise=0.0, frequency="Q", slump=None):
    """`monthly` and `parts` in levels, `gdp`, and the true `contributions` in points of percent growth."""
    random, months = np.random.default_rng(seed), pd.period_range("1988-01", "2019-12", freq="M")
    growth = pd.DataFrame(
        {name: random.normal(0.2, sd, len(months)) for name, sd in GROWTH_SD.items()}, months
    )
    growth["receipts"] = growth["sales"] + random.normal(0, 0.1, len(months))
    growth["prices"] = random.normal(0.1, 0.5, len(months))
    if slump:
        growth.loc[slump, ["sales", "receipts", "goods_out", "goods_in"]] -= 15
        growth.loc[pd.Period(slump) + 2, ["sales", "receipts", "goods_out", "goods_in"]] += 12
    monthly = np.exp(growth.cumsum() / 100) * [900, 300, 200, 100, 100]
    trend = 1000 * np.exp(0.002 * np.arange(len(months)))
    flow = pd.Series(trend * random.normal(0.8, FLOW_SD, len(months)) / 100, months)
    true = [monthly["sales"], flow, monthly["goods_out"], monthly["goods_in"]]
    parts = pd.concat(true, axis=1, keys=SIGNS.index).groupby(months.asfreq(frequency)).sum()
    errors = noise * ERROR_SD * random.multivariate_normal(np.zeros(4), ERROR_CORRELATION, len(parts)) / 100
    unrecorded = errors[:, 1] * (parts @ SIGNS)
    parts *= np.exp(errors.cumsum(0) * [1, 0, 1, 1])
    parts["inventories"] += unrecorded
    monthly["stocks"] = 4000 + flow.cumsum()
    monthly["goods_in"] *= monthly["prices"]
    gdp = (parts @ SIGNS).rename("gdp")
    contributions = 100 * (parts.diff() * SIGNS).div(gdp.shift(), axis=0)
    return SimpleNamespace(monthly=monthly, parts=parts, gdp=gdp, contributions=contributions)


def write(folder, economy, components=PARTS, parts_lag=45, transform="pct", **series):
    """A spec with its files. The total comes out after 45 days; `series` replaces a series' settings."""
    periodic = economy.parts.assign(gdp=economy.gdp)
    economy.monthly.to_csv(folder / "months.csv", index_label="date")
    periodic.to_csv(folder / "periods.csv", index_label="date")
    settings = {name: f'transform = "dlog", lag_days = {LAGS.get(name, 5)}' for name in economy.monthly}
    settings |= dict.fromkeys(economy.parts, f'transform = "{transform}", lag_days = {parts_lag}')
    settings["gdp"] = f'transform = "{transform}", lag_days = 45'
    settings["goods_in"] += ', deflator = "prices"'
    if "inventories" in settings:
        settings["inventories"] = f'transform = "level", lag_days = {parts_lag}'
    lines = [
        'target = "gdp"',
        '[[source]]\npath = "months.csv"',
        '[[source]]\npath = "periods.csv"',
        "[series]",
    ]
    lines += [f"{name} = {{ {text} }}" for name, text in (settings | series).items()]
    (folder / "accounts.toml").write_text("\n".join([*lines, components]))
    return folder / "accounts.toml"


def load(folder, economy, *arguments, **options):
    """Three periods ahead, as the suite looks, so that the tests share their compiled programs."""
    return jn.load(write(folder, economy, *arguments, **options)).looking_ahead(3)
