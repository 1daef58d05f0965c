"""The path of a nowcast as it was published morning by morning, and what moved it."""

from typing import NamedTuple

import pandas as pd

from jaxnow.data import Dataset
from jaxnow.report.content import Report, Table, as_text, capitalised
from jaxnow.report.plots.published import published_path
from jaxnow.report.wording import spelled_date, spelled_period
from jaxnow.results.result import Result
from jaxnow.results.summary import result_decimals

UNSPLIT = "not split"
_ROUNDING = 1e-9


class Published(NamedTuple):
    """The record that `update` keeps.

    Attributes:
        nowcasts: `as_of, model, series, period, mean, sd` and the quantiles.
        changes: `as_of, since, model, series, period, group, impact`.
    """

    nowcasts: pd.DataFrame
    changes: pd.DataFrame

    def path(self, period: pd.Period, model: str, until: pd.Timestamp) -> pd.DataFrame:
        """Every model's rows for `period`, from the last date of `model` before the period began."""
        rows = self.nowcasts[(self.nowcasts["period"] == str(period)) & (self.nowcasts["as_of"] <= until)]
        before = rows["as_of"][(rows["model"] == model) & (rows["as_of"] < period.start_time)]
        first = before.max() if len(before) else period.start_time
        return rows[rows["as_of"] >= first].sort_values("as_of", kind="stable")

    def steps(self, period: pd.Period, model: str, until: pd.Timestamp) -> pd.DataFrame:
        """Each group's impact, by the date at the end of a step. They add up to the change along `path`.

        What no recorded news explains, such as a change of the spec, is in the column `UNSPLIT`.
        """
        path = self.path(period, model, until)
        means = path[path["model"] == model].set_index("as_of")["mean"]
        changes = self.changes[(self.changes["period"] == str(period)) & (self.changes["model"] == model)]
        steps, date = {}, means.index.max()
        while len(means) and date > means.index[0]:
            # A date that was filled in later lies within a step, and has none of its own.
            rows = changes[
                (changes["as_of"] == date) & changes["since"].isin(means.index[means.index < date])
            ]
            since = rows["since"].iloc[0] if len(rows) else means.index[means.index < date][-1]
            step = rows.groupby("group", sort=False)["impact"].sum().to_dict()
            steps[date] = step | {UNSPLIT: means[date] - means[since] - sum(step.values())}
            date = since
        table = pd.DataFrame(list(steps.values()), pd.DatetimeIndex(list(steps), name="as_of"))
        table = table.sort_index().fillna(0.0)
        return table.loc[:, table.abs().max() > _ROUNDING]


def add_published(report: Report, published: Published, result: Result, data: Dataset | None) -> None:
    """The period of the nowcast, and the one before it if the record followed that too."""
    blocks: list = []
    outcomes = result.history if data is None else data.outcomes(result.target)
    digits = result_decimals(result)
    groups: list[str] = []
    for period in (result.nowcast_period, result.nowcast_period - 1):
        path = published.path(period, result.model, result.as_of)
        own = path[path["model"] == result.model]
        if len(own) < 2:
            continue
        steps = published.steps(period, result.model, result.as_of)
        # A group keeps its colour in the second plot.
        groups += [
            group for group in steps.abs().sum().sort_values(ascending=False).index if group not in groups
        ]
        bars = steps.reindex(columns=groups, fill_value=0.0)
        title = f"The nowcast of {spelled_period(period)}, morning by morning"
        blocks += [
            published_path(title, path, bars, result.model, outcomes.get(period), result.units),
            _totals(own, steps, period, digits + 1),
        ]
    report.add(
        "As published",
        "Each point is what was recorded on its date, with the data of that day; the shade is the 68% "
        "band. The bars show which groups of series moved it."
        if blocks
        else f"The record of {spelled_period(result.nowcast_period)} begins on {spelled_date(result.as_of)}. "
        "Its path appears here from the second date.",
        *blocks,
    )
    report.sheets["as published"] = published.nowcasts[published.nowcasts["as_of"] <= result.as_of]
    report.sheets["changes by group"] = published.changes[published.changes["as_of"] <= result.as_of]


def _totals(own: pd.DataFrame, steps: pd.DataFrame, period: pd.Period, digits: int) -> Table:
    first, last = own.iloc[0], own.iloc[-1]
    totals = steps.sum().sort_values(key=abs, ascending=False)
    rows = [
        (f"On {spelled_date(first['as_of'])}", f"{first['mean']:z.{digits}f}"),
        *((capitalised(str(group)), f"{size:+z.{digits}f}") for group, size in totals.items()),
        (f"On {spelled_date(last['as_of'])}", f"{last['mean']:z.{digits}f}"),
    ]
    cells = as_text(pd.DataFrame(rows, columns=["", spelled_period(period)]))
    return Table(cells, f"Contributions by group, {spelled_period(period)}", marked=[0, len(rows) - 1])
