"""The report on a backtest, and the track record in the report on a nowcast."""

import numpy as np
import pandas as pd

from jaxnow.analysis.backtest import Backtest
from jaxnow.analysis.backtest.schedule import horizon_of
from jaxnow.analysis.backtest.summary import STARS, readable_scores
from jaxnow.analysis.common_sample import variants_among
from jaxnow.files import digest
from jaxnow.mcmc.origins import convergence_by_origin
from jaxnow.report.content import Fact, Report, Table, as_text, facts_table, headed
from jaxnow.report.plots import backtest as plots
from jaxnow.report.plots import chains, model_space
from jaxnow.report.plots.slots import Slot, choose_slot
from jaxnow.report.plots.titles import with_titles
from jaxnow.results.result import Result
from jaxnow.results.summary import decimals

_ROWS_UNFOLDED = 48
_FAILURES_SHOWN = 50
_CONFIDENCE = 0.9
_NO_SCORES = "No {} has both an outcome and a forecast by every model."
_TEST_HEADINGS = {
    "model": "Model",
    "horizon": "Horizon",
    "day": "Day",
    "p_bias": "Bias",
    "p_efficiency": "Efficiency",
    "p_direction": "Direction",
    "p_coverage": "Coverage",
    "p_clark_west": "Clark-West",
    "p_giacomini_white": "Giacomini-White",
    "p_fluctuation": "Fluctuation",
}
_AGAINST_BENCHMARK = (
    " The last three compare with {}: that the model beats it, if it nests it; that their difference in "
    "accuracy was predictable; and that they differed in some stretch of the sample."
)


def backtest_report(backtest: Backtest) -> Report:
    report = Report(
        backtest.title.replace(f" of {backtest.target},", f" of {_title(backtest, backtest.target)},", 1),
        f"In {backtest.units}, against {backtest.outcome_name}. "
        "Each forecast uses only the data known on its date.",
        backtest.label,
        digest(backtest.settings),
        notes=list(backtest.notes),
        warnings=list(backtest.warnings),
    )
    scores = report.sheets["scores"] = _scores(backtest)
    report.sheets["forecasts"] = backtest.forecasts
    if scores.empty:
        report.add("Model comparison", _NO_SCORES.format(backtest.calendar.noun))
    else:
        slot = choose_slot(backtest)
        report.headline = _headline(backtest, scores, slot)
        _add_comparison(report, backtest, scores)
        report.add("Track record", plots.track(backtest, slot), plots.errors(backtest, slot))
        _add_tests(report, backtest, slot)
    for model in model_space.averaged_models(backtest)[:1]:
        slot = choose_slot(backtest, model)
        figures = (draw(backtest, slot) for draw in model_space.PLOTS.values())
        report.add("The model space", *(with_titles(f, backtest.titles, backtest.target) for f in figures))
    _add_other_series(report, backtest)
    _add_diagnostics(report, backtest, scored=not scores.empty)
    return report


def _title(backtest: Backtest, series: str) -> str:
    return backtest.titles.get(series, series)


def add_track_record(report: Report, backtest: Backtest, result: Result) -> None:
    """The record of the result's model, at today's horizon if the backtest has it."""
    fitted = backtest.settings["models"]
    backtest = backtest.subset(
        models=[name for name in backtest.models if name.rpartition("/")[0] not in fitted]
    )
    scores = _scores(backtest)
    if scores.empty:
        report.add("Track record", _NO_SCORES.format(backtest.calendar.noun))
        return
    model = result.model if result.model in backtest.models else None
    rows = backtest.select(models=[model or backtest.leading_model])
    today = horizon_of(result.as_of, result.nowcast_period)
    slot = choose_slot(backtest, model, min(rows["horizon"], key=lambda horizon: abs(horizon - today)))
    report.add(
        "Track record",
        f"Forecasts of {backtest.settings['start']} to {backtest.settings['end']}, made on day "
        f"{slot.day} of the month with the data known then, against {backtest.outcome_name}. "
        f"Today's horizon is {today}: the months from now to the {result.calendar.noun}'s last month.",
        plots.track(backtest, slot),
        _score_table(backtest, scores, "Scores"),
        _legend(backtest),
    )
    report.notes += [f"Track record: {note}" for note in backtest.notes]
    report.sheets |= {"record scores": scores, "record": backtest.forecasts}


def _scores(backtest: Backtest, series: str | None = None) -> pd.DataFrame:
    names = backtest.select(series=series)["model"].unique()
    scores = backtest.scores(backtest.benchmark if backtest.benchmark in names else None, series=series)
    if not scores.empty:
        scores["p_confidence_set"] = backtest.confidence_set(series=series)["p_value"]
    return scores


def _score_table(backtest: Backtest, scores: pd.DataFrame, caption: str, folded: bool = False) -> Table:
    """The lowest RMSE of each horizon is marked."""
    cells, numbers = readable_scores(scores, backtest.calendar), scores.reset_index()
    numbers = numbers.loc[cells.index].reset_index(drop=True)
    p_values = numbers["p_confidence_set"]
    if p_values.notna().any() and numbers["model"].nunique() > 1:
        cells["In best set"] = np.select([p_values.isna(), p_values <= 1 - _CONFIDENCE], ["", "no"], "yes")
    groups = numbers.groupby([key for key in ("horizon", "day") if key in numbers])
    several = numbers["model"].nunique() > 1
    return Table(
        cells,
        caption,
        marked=groups["rmse"].idxmin().tolist() if several else (),
        ruled=groups.head(1).index[1:].tolist() if several else (),
        folded=folded or len(cells) > _ROWS_UNFOLDED,
    )


def _legend(backtest: Backtest) -> str:
    noun = backtest.calendar.noun
    text = f"Lower scores are better. At each horizon all models are scored on the same {noun}s."
    if backtest.benchmark is not None:
        text += f" Relative is the RMSE over that of {backtest.benchmark}. {STARS}"
    if len(backtest.models) > 1:
        text += f" The best set is the {_CONFIDENCE:.0%} model confidence set under squared errors."
    return text


def _headline(backtest: Backtest, scores: pd.DataFrame, slot: Slot) -> list[Fact]:
    rows = scores.reset_index()
    rows = rows[(rows["model"] == slot.model) & (rows["horizon"] == slot.horizon)]
    rows = rows[rows["day"] == slot.day] if "day" in rows else rows
    facts = []
    for row in rows.to_dict("records"):
        facts.append(
            Fact(
                f"RMSE of {slot.model}",
                f"{row['rmse']:.{decimals(row['rmse'], 3)}f}",
                f"{slot.when}; {row['n']} {backtest.calendar.noun}s",
            )
        )
        if backtest.benchmark not in (None, slot.model) and pd.notna(row["relative_rmse"]):
            test = f"p = {row['p_rmse']:.2f} for beating it" if pd.notna(row["p_rmse"]) else ""
            facts.append(Fact(f"Relative to {backtest.benchmark}", f"{row['relative_rmse']:.2f}", test))
        if pd.notna(row["coverage_90"]):
            facts.append(Fact("In the 90% band", f"{row['coverage_90']:.0%}", "of the outcomes"))
    failed = f"{len(backtest.failures)} fits failed" if len(backtest.failures) else "no fit failed"
    return [*facts, Fact("Forecast dates", f"{backtest.forecasts['origin'].nunique():,}", failed)]


def _add_comparison(report: Report, backtest: Backtest, scores: pd.DataFrame) -> None:
    figure = plots.scores(backtest) if len(scores.droplevel("model").index.unique()) > 1 else None
    report.add(
        "Model comparison", figure, _score_table(backtest, scores, "Scores by horizon"), _legend(backtest)
    )


def _add_tests(report: Report, backtest: Backtest, slot: Slot) -> None:
    models = [name for name in backtest.models if name not in variants_among(backtest.models)]
    tests = backtest.tests(backtest.benchmark, models=models)
    if tests["p_efficiency"].isna().all() and tests["p_coverage"].isna().all():
        return
    report.sheets["tests"] = tests
    cells = tests.reset_index()
    cells = cells[[name for name in _TEST_HEADINGS if name in cells]].dropna(axis=1, how="all")
    report.add(
        "Tests of the track record",
        "The figures are p-values. A small one says, in the order of the columns, that the forecasts are "
        "biased; that they are not efficient (Mincer-Zarnowitz); that they get the direction of change right "
        "more often than chance would; and that the 90% band is too narrow or too wide."
        + (_AGAINST_BENCHMARK.format(backtest.benchmark) if "p_clark_west" in cells else ""),
        Table(as_text(cells).rename(columns=_TEST_HEADINGS), "Tests", folded=len(cells) > _ROWS_UNFOLDED),
        plots.fluctuation(backtest, slot) if plots.fluctuation_of(backtest, slot) else None,
    )


def _add_other_series(report: Report, backtest: Backtest) -> None:
    others = [name for name in backtest.forecasts["series"].unique() if name != backtest.target]
    scores = {name: table for name in others if not (table := _scores(backtest, name)).empty}
    report.add(
        "Other series",
        *(
            _score_table(backtest, table, _title(backtest, name), folded=True)
            for name, table in scores.items()
        ),
    )
    if scores:
        report.sheets["scores of other series"] = pd.concat(scores, names=["series"])


def _add_diagnostics(report: Report, backtest: Backtest, scored: bool) -> None:
    calibration = failures = None
    sampled = convergence_by_origin({model: backtest.details(model) for model in backtest.settings["models"]})
    mixing = chains.inefficiency(sampled) if sampled["inefficiency"].notna().any() else None
    if scored and backtest.select(models=[backtest.leading_model])["pit"].notna().any():
        calibration = plots.pit(backtest, choose_slot(backtest))
    if len(backtest.failures):
        cells = headed(as_text(backtest.failures.head(_FAILURES_SHOWN)))
        failures = Table(cells, f"Failed fits: {len(backtest.failures)}", 3, folded=True)
        report.sheets["failures"] = backtest.failures
    settings = facts_table({key: value for key, value in backtest.settings.items() if value is not None})
    report.add("Diagnostics", calibration, mixing, failures, Table(settings, "Settings", text_columns=2))
