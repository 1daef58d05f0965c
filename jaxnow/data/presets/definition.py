"""What a preset holds, and its text as a spec."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jaxnow.config import DEFAULT_MODEL, DESK_HISTORY_DAY
from jaxnow.data.template import KEYS, toml_entry, toml_value

MODEL = f"{DEFAULT_MODEL}:history_day={DESK_HISTORY_DAY}"


class PresetSeries(NamedTuple):
    """`key` is the publisher's. `lag_days`, the usual delay, dates the figures of the first download."""

    name: str
    key: str
    title: str
    unit: str
    group: str
    lag_days: int
    transform: str = "dlog"
    deflator: str | None = None


class Preset(NamedTuple):
    """`series` are by download source, and the first of all is the target.

    Attributes:
        optional: whether the publisher may lack some of the series.
        advice: what the user must do before the first download.
    """

    place: str
    label: str
    start: str
    series: Mapping[str, list[PresetSeries]]
    core: tuple[str, ...]
    components: Mapping[str, Mapping[str, object]]
    optional: bool = False
    advice: str = ""

    def text(self, folder: str) -> str:
        """The spec, with its downloads under `folder`."""
        every = [series for listed in self.series.values() for series in listed]
        lines = [
            f"# A jaxnow spec for {self.place}. `jaxnow update` downloads its data and nowcasts.",
            *([f"# {self.advice}"] if self.advice else []),
            "",
            f"target = {toml_value(every[0].name)}",
            f"label = {toml_value(self.label)}",
            f"start = {toml_value(self.start)}",
            "",
            "# With a fixed history_day, the mornings of a month share one track record.",
            f"model = {toml_value(MODEL)}",
            *(line for source in self.series for line in self._source_lines(source, folder)),
            "",
            KEYS,
            "# A new series also needs its key in the download of its source.",
            "[series]",
            *(toml_entry(series.name, self._settings(series)) for series in every),
            "",
            "# The parts of GDP and the series that track them, for the models `components` and `suite`.",
            "[components]",
            *(toml_entry(name, part) for name, part in self.components.items()),
        ]
        return "\n".join(lines) + "\n"

    def _source_lines(self, source: str, folder: str) -> Iterator[str]:
        yield from ("", "[[source]]", f"path = {toml_value(f'{folder}/{source}')}")
        yield f"download.source = {toml_value(source)}"
        if self.optional:
            yield "download.optional = true  # a series that is not published is left out"
        yield "download.series = ["
        yield from (f"    {toml_value(series.key)}," for series in self.series[source])
        yield "]"

    def _settings(self, series: PresetSeries) -> dict[str, object]:
        settings = {
            "title": series.title,
            "from": series.key,
            "unit": series.unit,
            "group": series.group,
            "transform": series.transform,
            "lag_days": series.lag_days,
            "deflator": series.deflator,
            "core": series.name in self.core or None,
        }
        return {key: value for key, value in settings.items() if value is not None}
