"""The report on a nowcast."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxnow.analysis.backtest import Backtest
from jaxnow.analysis.news import News
from jaxnow.analysis.news.findings import of_the_model
from jaxnow.data import Dataset
from jaxnow.data.calendar import MONTHLY
from jaxnow.errors import DataError, JaxnowError
from jaxnow.files import digest
from jaxnow.models.baselines import AR, Mean
from jaxnow.report.content import Fact, Report, Table, as_text, cell_text, facts_table, headed
from jaxnow.report.evaluation import add_track_record
from jaxnow.report.indicators import add_coming, add_indicators
from jaxnow.report.plots.catalogue import available
from jaxnow.report.plots.news import waterfall
from jaxnow.report.plots.titles import with_titles
from jaxnow.report.published import Published, add_published
from jaxnow.report.sentences import is_still, sentences
from jaxnow.report.wording import Wording
from jaxnow.results.result import Predictive, Result, forecast_table
from jaxnow.results.summary import result_decimals, shown_tables
from jaxnow.results.units import annualised, is_growth

_IMPACTS_SHOWN = 15
_ROWS_SHOWN = 25
# Stored reports are recognised by a digest of these fields, so the list must not grow with the JSON.
_SUBJECT = {
    "target",
    "as_of",
    "model",
    "transform",
    "label",
    "forecasts",
    "variants",
    "others",
    "details",
    "notes",
}
_IMPACT_COLUMNS = ["series", "kind", "period", "unit", "actual", "expected", "weight", "impact"]
_OF_THE_OUTLOOK = ("fan", "contributions")
_NOT_BY_SERIES = ("members", "without_groups")
_CAPTIONS = {"members": "Members and their weights for {period}"}


def subject_of(result: Result) -> str:
    return digest(json.dumps({key: value for key, value in result.to_dict().items() if key in _SUBJECT}))


def nowcast_report(
    result: Result,
    data: Dataset | None,
    news: News | None,
    backtest: Backtest | None,
    rivals: list[Result],
    published: Published | None,
) -> Report:
    for part in (data, backtest, *rivals):
        if part is not None and part.target != result.target:
            raise DataError(f"The nowcast is of {result.target}, so its report cannot use {part.target}.")
    if data is not None and data.date != result.as_of:
        data = data.as_of(result.as_of)
    wording = Wording.of(result, data)
    report = Report(
        f"Nowcast of {wording.title(result.target)}, {result.nowcast_period}",
        f"As of {result.as_of:%Y-%m-%d}, by {result.model}. In {result.units}.",
        result.label,
        subject_of(result),
        _headline(result, news, wording),
        notes=list(result.notes),
        warnings=list(result.warnings),
        summary=sentences(result, news, wording),
    )
    plots = available(result)
    figures = {
        kind: with_titles(plot.draw(result), wording.titles, result.target) for kind, plot in plots.items()
    }
    figures["fan"].suptitle("Fan chart")
    of_chains = [
        figures.pop(kind) for kind, plot in plots.items() if plot.draw.__module__.endswith(".chains")
    ]

    _add_outlook(report, result, wording, [figures.pop(kind) for kind in _OF_THE_OUTLOOK if kind in figures])
    if news is not None:
        _add_news(report, news, wording, result.units, result_decimals(result))
    if published is not None:
        add_published(report, published, result, data)
    if data is not None:
        add_coming(report, data, wording)
        add_indicators(report, data, wording)
    _add_comparison(report, result, wording, [*rivals, *_baselines(data, [result, *rivals])])
    if backtest is not None:
        add_track_record(report, backtest, result)
    absent = [name for name, part in (("news waterfall", news), ("track record", backtest)) if part is None]
    if absent and published is None:
        report.notes.append(f"The command jaxnow report can add a {' and a '.join(absent)} to this page.")
    report.add("Inside the model", *figures.values())
    _add_diagnostics(report, result, of_chains)
    report.sheets["published"] = result.history.rename_axis("period").to_frame("value")
    for name, table in result.tables.items():
        report.sheets[f"model {name}" if name in report.sheets else name] = table
    return report


def _headline(result: Result, news: News | None, wording: Wording) -> list[Fact]:
    period, row = result.nowcast_period, result.forecasts.loc[result.nowcast_period]
    growth = is_growth(result.transform)
    percent, digits = "%" if growth else "", result_decimals(result)
    facts = [
        Fact(
            f"{wording.title(result.target)} in {period}",
            f"{cell_text(row['mean'], digits)}{percent}",
            _band(row, digits),
        )
    ]
    if growth:
        yearly = annualised(row, result.transform, result.calendar)
        facts.append(Fact("At an annual rate", f"{cell_text(yearly['mean'], 1)}%", _band(yearly, 1)))
        facts.append(
            Fact(
                "Risk of a fall" if result.calendar == MONTHLY else "Contraction risk",
                f"{result.predictive[period].cdf(0.0):.0%}",
                f"in {period}",
            )
        )
    if news is not None:
        facts.append(
            Fact(
                f"News on {news.period}",
                f"{news.new - news.old:+z.{digits}f}",
                f"since {news.old_date:%Y-%m-%d}",
            )
        )
    if period - 1 in result.predictive:
        before = result.forecasts.loc[period - 1]
        value = f"{cell_text(before['mean'], digits)}{percent}"
        facts.append(Fact(f"Backcast of {period - 1}", value, _band(before, digits)))
    if len(result.history):
        value = f"{cell_text(result.history.iloc[-1], digits)}{percent}"
        facts.append(Fact("Last published", value, str(result.history.index[-1])))
    return facts


def _band(row: pd.Series, digits: int) -> str:
    return f"90%: {cell_text(row['q05'], digits)} to {cell_text(row['q95'], digits)}"


def _add_outlook(report: Report, result: Result, wording: Wording, figures: list[Figure]) -> None:
    sheet, digits = result.forecasts, result_decimals(result)
    sheet.insert(0, "kind", [result.kind(period) for period in sheet.index])
    shown = pd.DataFrame(
        {
            result.calendar.noun.capitalize(): sheet.index,
            "": sheet["kind"],
            "Mean": sheet["mean"],
            "SD": sheet["sd"],
        }
    )
    for name, low, high in (("68% band", "q16", "q84"), ("90% band", "q05", "q95")):
        ends = sheet[[low, high]].map(cell_text, digits=digits)
        shown[name] = ends[low] + " to " + ends[high]
    if is_growth(result.transform):
        sheet["annualised"] = annualised(sheet["mean"], result.transform, result.calendar)
        sheet["contraction_probability"] = [float(part.cdf(0.0)) for part in result.predictive.values()]
        shown["Annualised"] = sheet["annualised"].map("{:z.1f}".format)
        shown["A fall" if result.calendar == MONTHLY else "Contraction"] = sheet[
            "contraction_probability"
        ].map("{:.0%}".format)
    report.sheets["nowcast"] = sheet.assign(series=result.target, model=result.model, as_of=result.as_of)
    if result.label:
        report.sheets["nowcast"]["data"] = result.label
    conditions = [f"{cell} = {value:g}" for cell, value in result.details.get("conditions", {}).items()]
    report.add(
        "Outlook",
        f"A scenario, which assumes {'; '.join(conditions)}." if conditions else None,
        figures[0],
        Table(
            as_text(shown, digits), text_columns=2, marked=[list(sheet.index).index(result.nowcast_period)]
        ),
        *figures[1:],
        *(table for name, table in _shown(result, wording).items() if name != "members"),
        _means(
            {wording.title(name): part for name, part in result.others.items()},
            "Series",
            "Other series, means",
            digits,
            folded=len(result.others) > _ROWS_SHOWN,
        ),
    )
    if result.others:
        report.sheets["other series"] = _stacked(result.others, "series")


def _add_news(report: Report, news: News, wording: Wording, units: str, digits: int) -> None:
    impacts = report.sheets["news"] = news.impacts
    report.notes += [f"News: {note}" for note in news.notes if note not in report.notes]
    if is_still(news):
        report.add("News", f"Nothing has moved the forecast of {news.period} since {news.old_date:%Y-%m-%d}.")
        return
    largest = impacts.iloc[impacts["impact"].abs().to_numpy().argsort(kind="stable")[::-1][:_IMPACTS_SHOWN]]
    largest = largest.assign(
        unit=largest["series"].map(wording.units).where(largest["actual"].notna()),
        series=largest["series"].map(wording.title).mask(of_the_model(largest), "The model"),
    )
    report.add(
        "News",
        f"The forecast of {news.period} went from {news.old:z.{digits}f} on {news.old_date:%Y-%m-%d} "
        f"to {news.new:z.{digits}f} on {news.new_date:%Y-%m-%d}. {news.method}",
        with_titles(waterfall(news, units), wording.titles, news.target),
        Table(
            headed(as_text(largest[_IMPACT_COLUMNS].dropna(axis=1, how="all"), digits + 1)),
            "The largest impacts",
            2 + int(largest[["period", "unit"]].notna().any().sum()),
            folded=True,
        ),
    )
    if len(by_part := news.by_part()):
        caption = "The change in each part's contribution"
        report.add(
            "News by part",
            Table(headed(as_text(by_part.rename(index=wording.title).reset_index(), digits + 1)), caption),
        )
        report.sheets["news by part"] = by_part


def _baselines(data: Dataset | None, shown: list[Result]) -> list[Result]:
    found = []
    for model in (AR(), Mean()):
        if data is not None and model.name not in [result.model for result in shown]:
            with contextlib.suppress(JaxnowError):  # too short a sample for a benchmark spoils no report
                found.append(model.fit(data.as_of(data.date)))
    return found


def _add_comparison(report: Report, result: Result, wording: Wording, rivals: list[Result]) -> None:
    models = {result.model: result.predictive}
    models |= {f"{result.model}/{name}": part for name, part in result.variants.items()}
    for rival in rivals:
        models.setdefault(rival.model if rival.as_of == result.as_of else _dated(rival), rival.predictive)
    if len(models) > 1:
        table = _means(
            models, "Model", f"Means by {result.calendar.noun}", result_decimals(result), marked=[0]
        )
        report.add("Model comparison", table, _shown(result, wording).get("members"))
        report.sheets["comparison"] = _stacked(models, "model")


def _dated(result: Result) -> str:
    return f"{result.model} on {result.as_of:%Y-%m-%d}"


def _means(
    rows: Mapping[str, Predictive], heading: str, caption: str, digits: int, **looks: Any
) -> Table | None:
    if not rows:
        return None
    means = {name: {period: part.mean for period, part in row.items()} for name, row in rows.items()}
    frame = pd.DataFrame(list(means.values())).sort_index(axis=1)
    frame.insert(0, heading, list(means))
    return Table(as_text(frame, digits), caption, **looks)


def _stacked(rows: Mapping[str, Predictive], name: str) -> pd.DataFrame:
    return pd.concat({key: forecast_table(part) for key, part in rows.items() if part}, names=[name])


def _shown(result: Result, wording: Wording) -> dict[str, Table]:
    digits = result_decimals(result)

    def cells(name: str, table: pd.DataFrame) -> pd.DataFrame:
        titles = {} if name in _NOT_BY_SERIES else wording.titles
        shown = as_text(table.rename(index=titles).reset_index(), digits)
        headings = zip(shown, headed(shown), strict=True)
        return shown.set_axis([titles.get(column, heading) for column, heading in headings], axis=1)

    return {
        name: Table(
            cells(name, table),
            _CAPTIONS.get(name, title).format(period=result.nowcast_period),
        )
        for name, (title, table) in shown_tables(result).items()
    }


def _add_diagnostics(report: Report, result: Result, figures: list[Figure]) -> None:
    details = {
        key: value
        for key, value in result.details.items()
        if key not in ("shown_tables", "titles", *result.tables)
    }
    verdict = details.get("convergence", {}).get("verdict")
    if verdict is None and "converged" in details:
        verdict = "The estimation converged." if details["converged"] else "The estimation has NOT converged."
    facts = facts_table(
        {"model": result.model, f"published {result.calendar.noun}s": len(result.history), **details}
    )
    checks = result.tables.get("diagnostics")
    if checks is not None and "r_hat" in checks:
        checks = checks.sort_values("r_hat", ascending=False).head(_ROWS_SHOWN)
    report.add(
        "Diagnostics",
        verdict,
        Table(facts, "The estimation", text_columns=2, folded=len(facts) > _ROWS_SHOWN),
        None if checks is None else Table(as_text(checks, 3), "The slowest chains", 2, folded=True),
        *figures,
    )
    report.sheets["details"] = facts.rename(columns=str.lower)
