"""A backtest's main scores as a table for people, and as JSON for programs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from jaxnow.data.calendar import Calendar
from jaxnow.results.summary import Printable, decimals, jsonable, plain_table

if TYPE_CHECKING:
    from jaxnow.analysis.backtest.evaluation import Backtest

STARS = (
    "Stars: better than the benchmark at 10% (*), 5% (**) or 1% (***), by a one-sided Diebold-Mariano test."
)
_HEADINGS = {
    "rmse": "RMSE",
    "relative_rmse": "Relative",
    "mae": "MAE",
    "crps": "CRPS",
    "log_score": "Log score",
}


def stars(p_value: float) -> str:
    return "*" * sum(p_value < level for level in (0.1, 0.05, 0.01))


def readable_scores(scores: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """The main columns of a score table as text, horizon by horizon."""
    rows = scores.reset_index().sort_values("horizon", ascending=False, kind="stable")
    if "day" in rows:
        rows = rows.sort_values(["horizon", "day"], ascending=[False, True], kind="stable")
    table = rows[[key for key in ("model", "horizon", "day", "n") if key in rows]].astype(str)
    table = table.rename(columns=str.capitalize).rename(columns={"N": f"{calendar.noun.capitalize()}s"})
    for score, heading in _HEADINGS.items():
        if score in rows:
            digits = decimals(rows["rmse"].median(), 3) if score in ("rmse", "mae", "crps") else 3
            table[heading] = ["" if pd.isna(value) else f"{value:.{digits}f}" for value in rows[score]]
    if "p_rmse" in rows:
        marks = rows["p_rmse"].map(stars)
        table["Relative"] = [f"{ratio}{mark:3}" for ratio, mark in zip(table["Relative"], marks, strict=True)]
    table["In 90% band"] = ["" if pd.isna(share) else f"{share:.0%}" for share in rows["coverage_90"]]
    return table


class BacktestSummary(Printable):
    def __init__(self, backtest: "Backtest", relative_to: str | None) -> None:
        self._backtest, self._benchmark = backtest, relative_to
        self._scores = backtest.scores(relative_to)

    def __rich__(self) -> RenderableType:
        return Group(*self._parts())

    def _parts(self) -> Iterator[RenderableType]:
        backtest = self._backtest
        yield Text(backtest.title, style="bold")
        yield Text(f"In {backtest.units}, against {backtest.outcome_name}")
        if backtest.label:
            yield Text(backtest.label, style="yellow")
        if self._scores.empty:
            yield Text(
                f"Nothing to score: no {backtest.calendar.noun} has an outcome and a forecast by every model."
            )
            return
        rows = readable_scores(self._scores, backtest.calendar)
        table = plain_table(*rows.columns)
        for _, cell in rows.groupby([key for key in ("Horizon", "Day") if key in rows], sort=False):
            for row in cell.itertuples(index=False):
                table.add_row(*map(Text, row))
            table.add_section()
        yield table
        if self._benchmark is not None:
            yield Text(f"Relative: RMSE over that of {self._benchmark}. {STARS}")
        for model, scores in self._part_scores().items():
            cells = scores["rmse"].unstack("series", sort=False).T
            names = [", day ".join(map(str, cell)) if isinstance(cell, tuple) else cell for cell in cells]
            table = plain_table(f"RMSE of {model}, at horizon", *map(str, names))
            for part, errors in cells.iterrows():
                table.add_row(
                    Text(str(part)), *(f"{error:.{decimals(errors.min(), 3)}f}" for error in errors)
                )
            yield table

    def _part_scores(self) -> dict[str, pd.DataFrame]:
        """For each model that adds the target up, the scores of its parts in their own units."""
        backtest, found = self._backtest, {}
        rows = backtest.forecasts[backtest.forecasts["series"] != backtest.target].dropna(subset="actual")
        for model, own in rows.groupby("model", sort=False):
            if model in backtest.settings["models"] and "contributions" in backtest.table_names(str(model)):
                scores = {
                    name: backtest.scores(models=[model], series=name) for name in own["series"].unique()
                }
                found[str(model)] = pd.concat(scores, names=["series"]).droplevel("model")
        return found

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        backtest = self._backtest
        parts = {
            model: scores.reset_index().to_dict("records") for model, scores in self._part_scores().items()
        }
        return jsonable(
            {
                **backtest.settings,
                "label": backtest.label,
                "relative_to": self._benchmark,
                "scores": self._scores.reset_index().to_dict("records"),
                **({"part_scores": parts} if parts else {}),
                "failures": backtest.failures.to_dict("records"),
                "lost_periods": backtest.lost_periods().to_dict("records"),
                "notes": backtest.notes,
                "warnings": backtest.warnings,
            }
        )
