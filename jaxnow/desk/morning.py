"""`update`: one morning's work, which can be repeated, interrupted and run twice at once."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.analysis.news import News, news
from jaxnow.config import DEFAULT_MODEL, DESK_HISTORY_DAY, current
from jaxnow.core.model import Model
from jaxnow.core.track_record import TrackedModel
from jaxnow.data import Dataset, load
from jaxnow.data.calendar import DateLike, day_number, timestamp
from jaxnow.data.download import refresh, store
from jaxnow.data.loading import SAMPLE
from jaxnow.data.options import ReadOptions
from jaxnow.data.spec import Source, read_spec
from jaxnow.desk.record import NowcastRecord
from jaxnow.errors import DataError, JaxnowError, OptionError
from jaxnow.files import StrPath, code_version, digest
from jaxnow.registry import parse_model
from jaxnow.report.briefing import RECORD_QUARTERS, fitted, require_quarters, track_record
from jaxnow.report.sentences import sentences
from jaxnow.report.wording import Wording
from jaxnow.report.writing import PAGE, write_report
from jaxnow.results.result import Result
from jaxnow.results.summary import jsonable


@dataclass(frozen=True, eq=False, repr=False)
class Update:
    """What `update` did.

    Attributes:
        result: the first model's nowcast, with the run's notes and warnings.
        news: its change since the date before in the record; None on the first date.
        summary: both in a few sentences.
        recorded: whether the record changed.
        downloads: the files that brought new or revised figures.
        failures: the sources and further models that failed. They are among the warnings too.
        report: the page.
    """

    result: Result
    news: News | None
    summary: str
    recorded: bool
    downloads: tuple[Path, ...]
    failures: tuple[str, ...]
    report: Path

    def __repr__(self) -> str:
        return f"{self.result!r}\n{self.summary}"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the nowcast's fields, and these."""
        own = {name: getattr(self, name) for name in ("summary", "recorded", "failures")}
        own |= {"downloads": list(map(str, self.downloads)), "report": str(self.report)}
        return self.result.to_dict() | jsonable(own) | {"news": self.news and self.news.to_dict()}


def update(
    spec: StrPath | None,
    out: StrPath,
    *,
    model: str | Sequence[str] | None = None,
    as_of: DateLike | None = None,
    quarters: int = RECORD_QUARTERS,
    seed: int | None = None,
) -> Update:
    """Download what is new, nowcast, add to the record in `out`, and write its report.

    Rows of earlier days are never rewritten. A source that fails does not raise: see `Update.failures`.

    Args:
        spec: a spec file, or None for the sample. Its sources with a `download` are refreshed.
        out: the folder of `nowcasts.csv` and `report.html`.
        model: one model's text or several; the first leads. By default the spec's. One with a track
            record gets `history_day=15` unless it names its own.
        as_of: nowcast this date from the data at hand, without a download.
        quarters: the periods of track record in the report, or 0.
        seed: for the models that name none.

    Returns:
        The nowcast, its news since the date before, and what was downloaded, recorded and written.
    """
    path = SAMPLE if spec is None else Path(os.path.expanduser(spec))
    if path.suffix.lower() != ".toml":
        raise OptionError(f"update takes a spec, and {path} is none. `jaxnow init` writes one.")
    stated = read_spec(path, ReadOptions())
    texts = [model] if isinstance(model, str) else list(model or [stated.model or DEFAULT_MODEL])
    models = dict(_with_fixed_day(text, seed) for text in texts)
    require_quarters(quarters)
    if as_of is not None and (as_of := timestamp(day_number(as_of))) > _today():
        raise OptionError(
            f"--as-of {as_of:%Y-%m-%d} is in the future, and a recorded date is never rewritten."
        )
    fed = [source for source in stated.sources if source.download and as_of is None]

    with NowcastRecord.claimed(Path(os.path.expanduser(out))) as record:
        run = _Run(record, models)
        for source in fed:
            run.download(source)
        data = run.load(path)
        data = data.as_of(as_of or (_today() if fed else run.date_of_local(data)))
        record.require_subject(data.target, data.info[data.target].transform, data.calendar.frequency)
        run.nowcast(data, is_open=as_of is None and data.date >= _today())
        return run.report(data, quarters, path)


def _today() -> pd.Timestamp:
    return pd.Timestamp(store.today())


def _with_fixed_day(text: str, seed: int | None) -> tuple[str, Model]:
    """The model, and the text with which `nowcast` gives the same figures."""
    model, extra = parse_model(text, seed), []
    tracked = isinstance(model, TrackedModel) and getattr(model, "history", None) != 0
    if tracked and "history_day" not in model.given_options:
        extra.append(f"history_day={DESK_HISTORY_DAY}")
    if model.seed != parse_model(text).seed:
        extra.append(f"seed={seed}")
    name, _, options = text.strip().partition(":")
    text = ":".join(filter(None, [name, ",".join(filter(None, [options, *extra]))]))
    return text, parse_model(text)


class _Run:
    def __init__(self, record: NowcastRecord, models: dict[str, Model]) -> None:
        self.record, self.models, self.lead = record, models, next(iter(models))
        self.downloads: list[Path] = []
        self.failures: list[str] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.results: list[Result] = []
        self.moved: News | None = None
        self.recorded = False

    def download(self, source: Source) -> None:
        assert source.download is not None and isinstance(source.data, tuple)
        try:
            fetched = refresh(source.download, source.data[0])
            self.downloads += fetched.files
            self.notes += fetched.notes
            failures = fetched.failures
        except JaxnowError as error:
            failures = [str(error)]
        opening = f"Not refreshed from {source.download.source}, so only earlier downloads count."
        self.failures += [f"{opening} {text}" for text in failures]

    def load(self, spec: Path) -> Dataset:
        try:
            return load(spec)
        except DataError as error:
            if not self.failures:
                raise
            raise DataError("\n".join([*self.failures, f"There is no nowcast without it. {error}"])) from None

    def date_of_local(self, data: Dataset) -> pd.Timestamp:
        """The data's own date. Files that changed without moving it count as known from today."""
        latest = self.record.manifest.get("latest")
        if latest is None or data.date > (then := pd.Timestamp(latest["as_of"])):
            return data.date
        return then if data.fingerprint == latest["data"] else max(then, _today())

    def nowcast(self, data: Dataset, is_open: bool) -> None:
        """Fit, explain and record. Today's date is open: its rows follow data that come later in the day."""
        for text, model in self.models.items():
            try:
                self.results.append(fitted(text, model, data))
            except JaxnowError as error:
                if text == self.lead:
                    raise
                self.failures.append(f"No nowcast by {text}: {error}")
        new = [result for result in self.results if self._is_new(result, is_open)]
        lead, moves = self.results[0], []
        leads = bool(new) and new[0] is lead
        if (since := self.record.date_before(self.lead, data.date)) is not None:
            before = self.record.forecasts(self.lead, since)["mean"]
            self.moved = self._news(data, since, lead.nowcast_period)
            moves = [self.moved] + [
                self._news(data, since, period)
                for period, part in lead.predictive.items()
                if leads and period < lead.nowcast_period and part.mean != before.get(str(period), part.mean)
            ]
            self._compare_start(before)
        latest = self.record.manifest.get("latest", {}).get("as_of", data.date)
        if leads and data.date >= pd.Timestamp(latest):
            self.record.note(latest={"as_of": f"{data.date:%Y-%m-%d}", "data": data.fingerprint})
        if new:
            self.record.add(new, [move for move in moves if move and leads])
            self.recorded = True

    def _is_new(self, result: Result, is_open: bool) -> bool:
        held, now = self.record.forecasts(result.model, result.as_of), result.forecasts
        if held.empty:
            return True
        if list(held.index) == list(map(str, now.index)) and np.allclose(held, now, 1e-7, 1e-9):
            return False
        if not is_open:
            period = result.nowcast_period
            self.warnings.append(
                f"The record keeps {held['mean'].get(str(period), np.nan):.4g} for {period} by "
                f"{result.model} on {result.as_of:%Y-%m-%d}. The data, the spec or jaxnow have changed "
                f"since, and now give {now.at[period, 'mean']:.4g}."
            )
        return is_open

    def _news(self, data: Dataset, since: pd.Timestamp, period: pd.Period) -> News | None:
        try:
            return news(data, self.models[self.lead], since, period=period)
        except JaxnowError as error:
            self.notes.append(f"No news on {period} since {since:%Y-%m-%d}: {error}")
            return None

    def _compare_start(self, recorded: pd.Series) -> None:
        moved = self.moved
        if moved and not np.isclose(
            then := recorded.get(str(moved.period), moved.old), moved.old, 1e-4, 1e-6
        ):
            self.warnings.append(
                f"The record has {then:.4g} for {moved.period} on {moved.old_date:%Y-%m-%d}. The data, the "
                f"spec or jaxnow have changed since, so the news starts from {moved.old:.4g}."
            )

    def report(self, data: Dataset, quarters: int, spec: Path) -> Update:
        """The page stays that of the latest date, and is written only if what it rests on has changed."""
        record, page, (lead, *rivals) = self.record, self.record.folder / PAGE, self.results
        lead = dataclasses.replace(
            lead, notes=(*lead.notes, *self.notes), warnings=(*self.failures, *self.warnings, *lead.warnings)
        )
        basis = digest(
            (code_version("jaxnow"), current().precision, spec.read_bytes(), list(self.models), quarters),
            (data.history_fingerprint, str(data.date), lead.warnings),
            *(table.to_csv() for table in record.published),
        )
        if page.is_file() and data.date < (latest := record.published.nowcasts["as_of"].max()):
            lead = _noting(
                lead, f"The report stays that of {latest:%Y-%m-%d}, the latest date in the record."
            )
        elif not page.is_file() or record.manifest.get("report") != basis:
            models = {result.model: self.models[result.model] for result in self.results}
            past, notes = track_record(data, models, lead, quarters)
            lead = _noting(lead, *notes)
            parts: dict[str, Any] = {"news": self.moved, "backtest": past, "published": record.published}
            write_report(lead, record.folder, data=data, rivals=rivals, **parts)
            record.note(report=basis)
        summary = sentences(lead, self.moved, Wording.of(lead, data))
        downloads, failures = tuple(self.downloads), tuple(self.failures)
        return Update(lead, self.moved, summary, self.recorded, downloads, failures, page)


def _noting(result: Result, *notes: str) -> Result:
    return dataclasses.replace(result, notes=(*result.notes, *notes))
