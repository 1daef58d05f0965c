"""The nowcast in a few plain sentences: where it stands, how it moved, and why."""

import pandas as pd

from jaxnow.analysis.news import News
from jaxnow.analysis.news.findings import of_the_model
from jaxnow.report.wording import Wording, spelled_date, spelled_period
from jaxnow.results.result import Result
from jaxnow.results.summary import result_decimals
from jaxnow.results.units import is_growth

_MOST_CAUSES = 2


def sentences(result: Result, news: News | None, wording: Wording) -> str:
    digits = result_decimals(result)
    said = [_standing(result, wording, digits)]
    if news is not None:
        said += [_move(result, news, digits), _causes(news, wording, digits)]
    return " ".join(filter(None, said))


def is_still(news: News) -> bool:
    """Whether no impact is more than rounding, as on a morning without a release."""
    return not news.impacts["impact"].abs().max() > 1e-9 * (abs(news.old) + abs(news.new))


def _standing(result: Result, wording: Wording, digits: int) -> str:
    row, title = result.forecasts.loc[result.nowcast_period], wording.title(result.target)
    period = spelled_period(result.nowcast_period)
    mean, low, high = (f"{row[column]:z.{digits}f}" for column in ("mean", "q05", "q95"))
    if not is_growth(result.transform):
        return f"{title} is put at {mean} in {period} ({result.units}); its 90% band is {low} to {high}."
    verb = "fall" if mean.startswith("-") else "rise"
    return (
        f"{title} is expected to {verb} by {mean.lstrip('-')}% in {period}, against the "
        f"{result.calendar.noun} before; the 90% band is {low}% to {high}%."
    )


def _move(result: Result, news: News, digits: int) -> str:
    subject = "The nowcast" if news.period == result.nowcast_period else f"The forecast of {news.period}"
    change, since = news.new - news.old, spelled_date(news.old_date)
    if is_still(news):
        return f"Nothing that moves it has come out since {since}."
    if not round(change, digits):
        return f"{subject} has hardly moved since {since}."
    points = " percentage points" * is_growth(result.transform)
    return (
        f"{subject} is {'up' if change > 0 else 'down'} by {abs(change):.{digits}f}{points} since {since}, "
        f"when it stood at {news.old:z.{digits}f}."
    )


def _causes(news: News, wording: Wording, digits: int) -> str:
    """The largest causes that show at these digits, and the rest."""
    impacts = news.impacts
    of_model = of_the_model(impacts)
    causes = [
        (_release(wording.title(name), rows), rows["impact"].sum())
        for name, rows in impacts[~of_model & (impacts["kind"] == "release")].groupby("series", sort=False)
    ]
    revised = impacts[~of_model & (impacts["kind"] == "revision")]
    alone = revised["series"].nunique() == 1
    causes += [
        (
            f"revisions to {wording.title(revised['series'].iloc[0]) if alone else 'earlier figures'}",
            revised["impact"].sum(),
        ),
        ("estimating the model again", impacts["impact"][of_model].sum()),
    ]
    causes = sorted((cause for cause in causes if round(cause[1], digits)), key=lambda cause: -abs(cause[1]))
    if not (causes := causes[:_MOST_CAUSES]):
        return ""
    if round(rest := news.new - news.old - sum(size for _, size in causes), digits):
        causes.append(("all other news", rest))
    text = "; ".join(
        f"{cause} {'added' if size > 0 else 'took off'} {abs(size):.{digits}f}" for cause, size in causes
    )
    return f"{text[0].upper() if text.split()[0] in ('revisions', 'estimating') else text[0]}{text[1:]}."


def _release(title: str, rows: pd.DataFrame) -> str:
    periods = [period for period in rows["period"] if isinstance(period, pd.Period)]
    surprises = rows["actual"] - rows["expected"]
    words = f"{title} for {spelled_period(periods[0])}" if len(periods) == len(rows) == 1 else title
    if (surprises > 0).all() or (surprises < 0).all():
        return f"{words}, {'higher' if surprises.iloc[0] > 0 else 'lower'} than expected,"
    return words
