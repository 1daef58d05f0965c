"""A finished backtest, and the questions that one asks of it."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxnow.analysis import common_sample, record_tests, score_tables
from jaxnow.analysis.backtest.folder import Folder
from jaxnow.analysis.backtest.outside import aligned
from jaxnow.analysis.backtest.reading import flattened, read_tables, row_name, write_tables
from jaxnow.analysis.backtest.schedule import OriginSchedule, horizon_of
from jaxnow.analysis.backtest.summary import BacktestSummary
from jaxnow.data.calendar import Calendar
from jaxnow.data.outside import read_outside
from jaxnow.errors import OptionError, nearest
from jaxnow.files import StrPath
from jaxnow.results import plot_registry
from jaxnow.results.distributions import Distribution
from jaxnow.results.units import units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINES = ("mean", "ar", "bayes-ar")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Real-time forecasts with their outcomes. Made by `backtest` and `load_backtest`.

    The methods that score take the same filters as keywords: `models` (a list of names), `series`
    (by default the target), and the first and last period, `start` and `end`. At each horizon they
    use only the periods that all the chosen models forecast; `lost_periods` names the others. A model's
    members and variants do not shrink that sample.

    Attributes:
        forecasts: a row for each model, series, origin and period, with the mean, sd, quantiles,
            outcome (`actual`), `crps`, `log_score` and `pit`.
        failures: the model, origin and error of each fit that failed.
        settings: the arguments that the run was made with.
        notes: what was assumed or left out.
        warnings: faults in the data, and implausible forecasts.
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[str, ...]
    label: str | None
    _folder: Folder
    _benchmark: str | None = None
    warnings: tuple[str, ...] = ()
    titles: dict[str, str] = dataclasses.field(default_factory=dict)
    unit: str | None = None

    def __post_init__(self) -> None:
        # Whichever models and periods a backtest is cut to, its notes name what their scores leave out.
        others = [note for note in self.notes if not note.startswith(common_sample.NOT_SCORED)]
        object.__setattr__(self, "notes", (*others, *common_sample.lost_notes(self.lost_periods())))

    def __repr__(self) -> str:
        return (
            f"<Backtest of {self.target!r}, {self.settings['start']} to {self.settings['end']}: "
            f"{len(self.forecasts)} forecasts by {', '.join(self.models)}; {len(self.failures)} failed fits>"
        )

    @property
    def target(self) -> str:
        return self.settings["target"]

    @property
    def calendar(self) -> Calendar:
        """The target's periods."""
        return Calendar.of(pd.Period(self.settings["start"]))

    @property
    def units(self) -> str:
        return self.unit or units(self.settings["transform"], self.calendar)

    @functools.cached_property
    def models(self) -> tuple[str, ...]:
        """Every name in the `model` column: variants and outside forecasters too."""
        return tuple(self.forecasts["model"].unique())

    @property
    def title(self) -> str:
        return f"Backtest of {self.target}, {self.settings['start']} to {self.settings['end']}"

    @property
    def outcome_name(self) -> str:
        """The outcomes in words, such as "the first release"."""
        actual = self.settings["actual"]
        if not self.settings["revised"]:
            return "outcomes that these data show as never revised"
        if actual.startswith("+"):
            return f"the vintage {actual[1:-1]} quarters later"
        return f"release {actual}" if actual.isdigit() else f"the {actual} release"

    @property
    def benchmark(self) -> str | None:
        """What the summary and the report compare with: see `against`. By default a baseline."""
        return next((name for name in (self._benchmark, *BASELINES) if name in self.models), None)

    @property
    def leading_model(self) -> str:
        """What the plots show unless told otherwise: the first model that is not a baseline."""
        models = sorted(self.models, key=lambda name: (name in BASELINES, name == self.benchmark))
        if not models:
            raise OptionError("This backtest holds no forecast.")
        return models[0]

    def against(self, benchmark: str | None) -> "Backtest":
        """This backtest with another benchmark for its summary and report."""
        name = None if benchmark is None else _known(benchmark, self.models, "model")
        return dataclasses.replace(self, _benchmark=name)

    def summary(self) -> BacktestSummary:
        """The main scores, as a table that prints in a terminal and displays in a notebook."""
        return BacktestSummary(self, self.benchmark)

    def select(
        self,
        *,
        models: Iterable[str] | None = None,
        series: str | None = None,
        start: Any = None,
        end: Any = None,
    ) -> pd.DataFrame:
        """The rows of `forecasts` for one series, some models and a span of periods."""
        names = [self.target, *self.forecasts["series"].unique()]
        rows = self._filtered(models, start, end)
        return rows[rows["series"] == _known(self.target if series is None else series, names, "series")]

    def subset(
        self, *, models: Iterable[str] | None = None, start: Any = None, end: Any = None
    ) -> "Backtest":
        """This backtest for some models and a span of periods, to plot or report. The benchmark stays in."""
        rows = self._filtered(_joined(models, self.benchmark), start, end).reset_index(drop=True)
        if rows.empty and (start or end):
            raise OptionError(f"No forecast lies between that start and end. This is the {self.title}.")
        span = {"start": str(rows["period"].min()), "end": str(rows["period"].max())} if start or end else {}
        return dataclasses.replace(self, forecasts=rows, settings=self.settings | span)

    def _filtered(self, models: Iterable[str] | None, start: Any, end: Any) -> pd.DataFrame:
        rows = self.forecasts
        if (names := _joined(models)) is not None:
            parts = [rows[rows["model"] == _known(name, self.models, "model")] for name in names]
            rows = pd.concat(parts) if parts else rows[:0]
        if start is not None:
            rows = rows[rows["period"] >= self.calendar.parse(start, "start")]
        if end is not None:
            rows = rows[rows["period"] <= self.calendar.parse(end, "end")]
        return rows

    def scores(self, relative_to: str | None = None, **filters: Any) -> pd.DataFrame:
        """Scores by model and horizon, and by day if there are several.

        `relative_to` names a benchmark, and adds ratios to it with the one-sided Diebold-Mariano
        p-values of beating it.
        """
        if relative_to is not None:
            _known(relative_to, self.models, "model")
        filters["models"] = _joined(filters.get("models"), relative_to)
        return score_tables.score_table(self.select(**filters), relative_to)

    def tests(self, relative_to: str | None = None, **filters: Any) -> pd.DataFrame:
        """Tests of bias, efficiency (Mincer-Zarnowitz), direction and coverage, by model and horizon.

        `relative_to` names a benchmark, and adds the Clark-West, Giacomini-White and fluctuation tests.
        """
        if relative_to is not None:
            _known(relative_to, self.models, "model")
        filters["models"] = _joined(filters.get("models"), relative_to)
        return record_tests.table_of_tests(self.select(**filters), relative_to)

    def lost_periods(self, **filters: Any) -> pd.DataFrame:
        """The periods that the scores leave out: which model lacks a forecast, at which horizon, and why.

        `lost_for` is "all", or "itself" for a member or a variant.
        """
        rows, schedule = self.select(**filters), OriginSchedule.of(self.settings)
        failures = self.failures[self.failures["model"].isin(rows["model"].unique())]
        errors = {(model, origin): error for model, origin, error in failures.itertuples(index=False)}
        first, last = (filters.get(end) or getattr(schedule, end) for end in ("start", "end"))
        failed = [
            (model, (horizon_of(origin, period), schedule.day_of(origin)), period)
            for model, origin in errors
            for period in schedule.periods_at(origin)
            if self.calendar.parse(first, "start") <= period <= self.calendar.parse(last, "end")
        ]

        def cause(model: str, cell: tuple[int, int], period: pd.Period) -> str:
            origin = schedule.origin_of(period, *cell)
            parent = next((name for name in self.settings["models"] if model.startswith(f"{name}/")), model)
            if parent not in self.settings["models"]:
                return f"none was given for {origin:%Y-%m-%d}"
            if (made := self._folder.read(parent, origin)) is None:
                return f"the fit of {origin:%Y-%m-%d} is still to do"
            why = made.error or made.details.get("left_out", {}).get(model.removeprefix(f"{parent}/"))
            return why or f"it gave no finite one on {origin:%Y-%m-%d}"

        return common_sample.lost_periods(rows, failed, cause)

    def compare(
        self, model: str, rival: str, score: str = "rmse", *, lags: int | None = None, **filters: Any
    ) -> pd.DataFrame:
        """The Diebold-Mariano test, with the small-sample correction of Harvey, Leybourne and Newbold.

        Args:
            model: the first forecaster. A negative statistic favours it.
            rival: the second.
            score: "rmse" (squared errors), "mae", "crps", "log_score", or a quantile score such as "qs05".
            lags: of the Newey-West errors. By default the cube root of the sample size, or the
                forecasts' overlap if that is longer.

        Returns:
            By horizon: `n`, the mean `difference` in loss, the `statistic`, the two-sided `p_value` and
            the one-sided `p_better`.
        """
        rows = self.select(models=[model, rival], **filters)
        return score_tables.comparison_table(rows, model, rival, score, lags)

    def confidence_set(
        self, score: str = "rmse", level: float = 0.9, *, seed: int = 0, **filters: Any
    ) -> pd.DataFrame:
        """The model confidence set of Hansen, Lunde and Nason (2011), at each horizon.

        Args:
            score: the loss, as in `compare`.
            level: the confidence with which the set holds the best model.
            seed: of the block bootstrap.

        Returns:
            By model and horizon: `n`, the score, the `p_value` and `in_set`.
        """
        return score_tables.confidence_table(self.select(**filters), score, level, seed)

    def with_outside(self, source: StrPath | pd.DataFrame, cutoff: str = "origin") -> "Backtest":
        """This backtest with forecasts made elsewhere: columns model, origin, period, mean and maybe sd.

        Each origin takes an outsider's latest forecast from the month up to the origin, or with
        `cutoff="month-end"` from the last complete calendar month.
        """
        outside = read_outside(source, self.target, self.calendar)
        for name in set(outside["model"]) & set(self.models):
            raise OptionError(f"The backtest already has a model {name!r}; rename the outside one.")
        rows = aligned(outside, self.forecasts, cutoff)
        unmatched = sorted(set(outside["model"]) - set(rows["model"]))
        notes = (
            *self.notes,
            *(f"No forecast by {name} matches an origin and {self.calendar.noun}." for name in unmatched),
        )
        return dataclasses.replace(
            self, forecasts=pd.concat([self.forecasts, rows], ignore_index=True), notes=notes
        )

    def details(self, model: str) -> pd.DataFrame:
        """A model's `details`, a row for each origin and period that it forecast.

        An entry keyed by period gives that period's value; other nested entries get dotted names.
        """
        found = {made.origin: made.details for made in self._folder.results(self._fitted(model))}
        slots = self.select(models=[model] if model in self.models else [])
        slots = slots[["origin", "period", "horizon", "day"]].reset_index(drop=True)
        pairs = zip(slots["origin"], slots["period"], strict=True)
        values = pd.DataFrame([flattened(found[origin], str(period)) for origin, period in pairs])
        return pd.concat([slots, values.drop(columns=slots.columns, errors="ignore")], axis=1)

    def tables(self, model: str, name: str) -> dict[pd.Timestamp, pd.DataFrame]:
        """One of the model's tracked tables at every origin. Column names are text."""
        _known(name, self.table_names(model), f"table of {model}")
        results = self._folder.results(model, whole=True)
        return {made.origin: made.tables[name] for made in results if name in made.tables}

    def table_names(self, model: str) -> list[str]:
        """The names that `tables` takes for this model."""
        results = self._folder.results(self._fitted(model))
        return sorted({name for made in results for name in made.table_names})

    def distributions(
        self, model: str, series: str | None = None
    ) -> dict[tuple[pd.Timestamp, pd.Period], Distribution]:
        """Predictive distributions by origin and period. Large ones are kept in a compact form."""
        rows = self.select(models=[model], series=series)
        wanted = set(zip(rows["series"], rows["origin"], rows["period"], strict=True))
        label = model if model in self.settings["models"] else self._fitted(model.rpartition("/")[0] or model)
        return {
            (made.origin, period): distribution
            for made in self._folder.results(label, whole=True)
            for row, distribution in zip(made.rows, made.distributions, strict=True)
            if distribution is not None
            and row_name(label, row) == model
            and (row["series"], made.origin, period := pd.Period(row["period"])) in wanted
        }

    def plot(self, kind: str = "track", **options: Any) -> "Figure":
        """Draw `track`, `scores`, `errors`, `pit`, `fluctuation`, or one of a model space."""
        return plot_registry.draw("backtest", self, kind, **options)

    def save(self, folder: StrPath) -> Path:
        """Write the whole run, without outside forecasts, for `load_backtest` or for `backtest` to extend."""
        home = self._folder.copy_to(folder)
        write_tables(read_tables(home), home)
        return home.path

    def _fitted(self, model: str) -> str:
        return _known(model, self.settings["models"], "fitted model")


def load_backtest(folder: StrPath) -> Backtest:
    """Read a backtest's folder, finished or not. No data or model is needed."""
    home = Folder(folder)
    return Backtest(**read_tables(home)._asdict(), _folder=home)


def _joined(models: Iterable[str] | None, benchmark: str | None = None) -> list[str] | None:
    """The chosen models and the benchmark, each once. None stands for all models."""
    if models is None:
        return None
    names = [models] if isinstance(models, str) else list(models)
    return list(dict.fromkeys(names if benchmark is None else [*names, benchmark]))


def _known(name: str, choices: Iterable[str], what: str) -> str:
    listed = list(dict.fromkeys(choices))
    if name not in listed:
        has = ", ".join(listed) or "none"
        raise OptionError(f"This backtest has no {what} {name!r}.{nearest(name, listed)} It has: {has}.")
    return name
