"""A result as a table for people, and as JSON for programs."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from jaxnow.results.parts import QUANTILES, Predictive, forecast_table
from jaxnow.results.units import annualised, is_growth

if TYPE_CHECKING:
    from jaxnow.results.result import Result

_TABLE_TITLES = {
    "members": "Member, {period}",
    "growth": "Growth, %",
    "quarterly_average": "Quarterly average",
    "contributions": "Contribution",
    "without_groups": "Left out",
    "series_contributions": "Contribution",
}


class Printable:
    """Something with a `__rich__` method that also prints as text and displays in a notebook."""

    def __rich__(self) -> RenderableType:
        raise NotImplementedError

    def __str__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=100, force_jupyter=False, color_system=None).print(self.__rich__())
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def __repr__(self) -> str:
        return str(self)


def plain_table(*headers: str, text_columns: int = 1) -> Table:
    """A table whose first columns hold text and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(
            Text(header), justify="left" if position < text_columns else "right", overflow="fold"
        )
    return table


def decimals(scale: float, least: int = 2) -> int:
    """How many decimals show figures whose uncertainty is `scale`: `least`, or more if it is under 0.05."""
    if not 0 < scale < 0.05:
        return least
    return min(least - 1 - math.floor(math.log10(scale)), 12)


def result_decimals(result: Result) -> int:
    """Enough decimals for the narrowest of a result's bands."""
    spreads = [part.sd for part in result.predictive.values() if part.sd > 0]
    usual = float(result.history.std())
    # A period that is all but known does not make the others small figures.
    return decimals(max(min(spreads, default=usual), usual / 10))


def shown_tables(result: Result) -> dict[str, tuple[str, pd.DataFrame]]:
    """The tables that the summary and the report show beside the forecasts, with their titles, by name."""
    tables = result.longer_views() | {
        name: result.tables[name] for name in result.details.get("shown_tables", ())
    }
    if "contributions" in tables and "past_contributions" in result.tables:
        parts = tables["contributions"].T.rename(columns=str)
        tables["contributions"] = pd.concat([parts, parts.sum().to_frame("Total").T]).rename_axis(
            "part", axis=0
        )
    return {
        name: (_TABLE_TITLES.get(name, name).format(period=result.nowcast_period), table)
        for name, table in tables.items()
        if len(table)
    }


class Summary(Printable):
    def __init__(self, result: Result) -> None:
        self._result, self._digits = result, result_decimals(result)

    def __rich__(self) -> RenderableType:
        return Group(*self._parts())

    def _parts(self) -> Iterator[RenderableType]:
        result = self._result
        yield Text(f"{result.target} as of {result.as_of:%Y-%m-%d}, by {result.model}", style="bold")
        yield Text(f"In {result.units}")
        if result.label:
            yield Text(result.label, style="yellow")
        yield self._forecasts()
        shown = result.details.get("shown_tables", ())
        if len(result.variants) and "members" not in shown:
            yield _means("Variant", result.variants, self._digits)
        if 0 < len(result.others) <= 8:
            yield _means("Series", result.others, self._digits)
        for title, table in shown_tables(result).values():
            yield _frame(title, table, self._digits)
        yield from map(Text, self._facts())

    def _forecasts(self) -> Table:
        result, growth = self._result, is_growth(self._result.transform)
        errors, n = result.details.get("mc_error", {}), self._digits
        extra = (["Annualised", "90% band"] if growth else []) + (["MC error"] if errors else [])
        table = plain_table(
            result.calendar.noun.capitalize(),
            "",
            "Mean",
            "SD",
            "68% band",
            "90% band",
            *extra,
            text_columns=2,
        )
        for period, row in result.forecasts.iterrows():
            cells = [str(period), result.kind(period), f"{row['mean']:z.{n}f}", f"{row.sd:z.{n}f}"]
            cells += [_band(row.q16, row.q84, n), _band(row.q05, row.q95, n)]
            if growth:
                yearly = annualised(row, result.transform, result.calendar)
                cells += [f"{yearly['mean']:z.{n - 1}f}", _band(yearly.q05, yearly.q95, n - 1)]
            if errors:
                cells.append(f"{errors.get(str(period), math.nan):.{n + 1}f}")
            table.add_row(*cells, style="bold" if period == result.nowcast_period else None)
        return table

    def _facts(self) -> Iterator[str]:
        details, period = self._result.details, str(self._result.nowcast_period)
        if "expected_size" in details:
            dropped = f" ({details['dropped']:,} dropped)" if details.get("dropped") else ""
            yield (
                f"{details['models']:,} models{dropped}. For {period} they disagree by "
                f"{details['disagreement'][period]:z.{self._digits}f} (sd) and hold "
                f"{details['expected_size'][period]:.1f} optional series on average."
            )
        if "converged" in details:
            yield "The estimation converged." if details["converged"] else "The estimation has NOT converged."


def _band(low: float, high: float, digits: int) -> str:
    return f"{low:z.{digits}f} {high:z{digits + 3}.{digits}f}"


def _means(title: str, rows: Mapping[str, Predictive], digits: int) -> Table:
    means = {name: {period: part.mean for period, part in row.items()} for name, row in rows.items()}
    return _frame(title, pd.DataFrame.from_dict(means, orient="index").sort_index(axis=1), digits)


def _frame(title: str, frame: pd.DataFrame, digits: int) -> Table:
    table = plain_table(title, *map(str, frame.columns))
    for name, row in frame.iterrows():
        table.add_row(Text(str(name)), *("" if pd.isna(value) else f"{value:z.{digits}f}" for value in row))
    return table


def as_json(result: Result) -> dict[str, Any]:
    forecasts = _rows(result.predictive)
    for row, (period, distribution) in zip(forecasts, result.predictive.items(), strict=True):
        row["kind"] = result.kind(period)
        if is_growth(result.transform):
            row["annualised"] = annualised(row["mean"], result.transform, result.calendar)
            row["contraction_probability"] = distribution.cdf(0.0)
    return jsonable(
        {
            "target": result.target,
            "as_of": f"{result.as_of:%Y-%m-%d}",
            "model": result.model,
            "transform": result.transform,
            "label": result.label,
            "title": result.title,
            "units": result.units,
            "basis": result.basis,
            "forecasts": forecasts,
            "variants": {name: _rows(part) for name, part in result.variants.items()},
            "others": {name: _rows(part) for name, part in result.others.items()},
            **{name: table.to_dict("index") for name, table in result.longer_views().items()},
            "details": result.details,
            "notes": result.notes,
            "warnings": result.warnings,
        }
    )


def _rows(predictive: Predictive) -> list[dict[str, Any]]:
    return [
        {"period": period, "mean": mean, "sd": sd, "quantiles": dict(zip(QUANTILES, quantiles, strict=True))}
        for period, mean, sd, *quantiles in forecast_table(predictive).itertuples()
    ]


def jsonable(value: Any) -> Any:
    """The same value in strict JSON types: periods become text, and NaN becomes null."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, pd.Period | pd.Timestamp):
        return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
    if hasattr(value, "__array__"):
        return jsonable(np.asarray(value).tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
