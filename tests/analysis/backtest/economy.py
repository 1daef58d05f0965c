"""A small economy with true vintages, and forecasters whose answers can be worked out by hand."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

import jaxnow as jn
from jaxnow.data.components import Component
from tests.support import factor_economy

REVISED_AFTER_DAYS = (0, 30, 400)
LAGS = {"gdp": 45, "x0": 5, "x1": 20, "x2": 35, "x3": 5}
UNREVISED_LAG = 12
PARTS = {"services": Component(("x1", "x2")), "goods": Component(("x0", "x4"))}


def publications(seed=0):
    """Rows of series, date, release_date and value. Levels are published, then revised twice."""
    monthly, gdp = factor_economy(seed, months=118, indicators=5)
    random, rows = np.random.default_rng(seed), []
    for name, growth in [("gdp", gdp), *monthly.items()]:
        levels = 100 * np.exp(growth.cumsum() / 100)
        ends = levels.index.to_timestamp(how="end").normalize()
        for delay in REVISED_AFTER_DAYS if name in LAGS else (0,):
            released = ends + pd.Timedelta(days=LAGS.get(name, UNREVISED_LAG) + delay)
            values = levels.to_numpy() * np.exp(0.0005 * random.normal(size=len(levels)))
            columns = {"date": levels.index.astype(str), "release_date": released, "value": values}
            rows.append(pd.DataFrame({"series": name, **columns}))
    table = pd.concat(rows, ignore_index=True)
    return table[table["release_date"] <= "2014-11-20"]


def load(table, **settings):
    """`x4` has one vintage and a stated lag. Transformations and the core are left to be inferred."""
    parts = {name: part for name, part in PARTS.items() if (table["series"] == name).any()}
    vintaged = table["series"].isin([*LAGS, *parts])
    is_target = table["series"].isin(["gdp", *parts])
    single = table[~vintaged].set_index("date")["value"].rename("x4")
    single.index = pd.PeriodIndex(single.index, freq="M")
    series = {name: {} for name in (*LAGS, *parts)} | {"x4": {"lag_days": UNREVISED_LAG}}
    data = jn.load(
        table[is_target], table[vintaged & ~is_target], single, target="gdp", series=series, **settings
    )
    return replace(data, _components=parts)


def with_parts(table):
    """Two parts of GDP, with vintages of their own that trail those of the total."""
    total = table[table["series"] == "gdp"]
    share = 0.6 + 0.002 * np.sin(np.arange(len(total)))
    released = total["release_date"] + pd.Timedelta(days=20)
    parts = [
        total.assign(series=name, value=total["value"] * own, release_date=released)
        for name, own in zip(PARTS, (share, 1 - share), strict=True)
    ]
    return pd.concat([table, *parts], ignore_index=True)


def with_another_future(table, origin, seed):
    """Whatever came out after `origin` is wild, late, negative or missing, and the record ends early."""
    random, table = np.random.default_rng(seed), table.copy()
    later = table["release_date"] > origin
    table.loc[later, "value"] *= np.exp(random.normal(0, 0.2, later.sum()))
    table.loc[later & (table["series"] == "x3"), "value"] *= -1
    table.loc[later & table["series"].isin(["x0", "x1"]), "release_date"] += pd.Timedelta(days=9)
    lost = later & (table["series"] != "gdp") & (random.random(len(table)) < 0.2)
    return table[~lost & (table["release_date"] <= origin + pd.Timedelta(days=300))]


@dataclass(frozen=True)
class Last:
    """A user's class: the last published value plus `shift`. It fails on the dates in `broken`."""

    shift: float = 0.0
    broken: ClassVar[set] = set()
    seen: ClassVar[list] = []

    def fit(self, data):
        Last.seen.append(data.date)
        if f"{data.date:%Y-%m-%d}" in Last.broken:
            raise ZeroDivisionError("no luck")
        return pd.DataFrame(
            {"mean": data.quarters(data.target).iloc[-1] + self.shift, "sd": 0.5}, data.periods
        )


@dataclass(frozen=True, kw_only=True)
class Counter(jn.Model):
    """Forecasts the number of fits in its chain of warm starts, and has every side product."""

    name: ClassVar[str] = "counter"
    warm_starts: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("kept",)

    def estimate(self, panel, previous):
        count = 1 if previous is None else int(previous.state["count"]) + 1

        def at(mean):
            return dict.fromkeys(panel.periods, jn.normal(mean, 1))

        table = pd.DataFrame(count, ["a", "b"], panel.periods)
        return jn.Estimate(
            at(count),
            variants={"negative": at(-count)},
            others={"x0": at(10 * count)},
            details={"count": count, "year": {period: period.year for period in panel.periods}},
            tables={"kept": table, "not kept": table},
            state={"count": np.array(count)},
        )
