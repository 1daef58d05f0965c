"""The spellings of one day, month, quarter or year."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Label(NamedTuple):
    """`kind` is a frequency, or a form that only its whole column can settle.

    "order" is 01/02/2019 (its numbers in `parts`), "part" is 2019.1 or 2019:1, and "serial" is a
    spreadsheet's day count. A `weak` label could as well be a plain number. A `fiscal` one counts
    from the start of a year that is written "long" (FY2020), "short" (FY20) or as a "span" (2019-20).
    """

    kind: str
    ordinal: int = 0
    weak: bool = False
    parts: tuple[int, ...] = ()
    dotted: bool = False
    fiscal: str = ""


_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MORE_MONTH_NAMES = (
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
    "ocak subat mart nisan mayıs haziran temmuz agustos eylul ekim kasım aralık",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in [*names.split(), *(language.split()[number - 1] for language in _MORE_MONTH_NAMES)]
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_WORD = r"(?:q|qtr|quarter|quartal|vj|vierteljahr|k|kw|t|trim|trimestre|кв|квартал)"
_QUARTER = re.compile(
    rf"{_QUARTER_WORD}[. ]*0?([1-4])|([1-4])(?:st|nd|rd|th|er|e|o)?[. ]*{_QUARTER_WORD}\.?"
    rf"|(iv|i{{1,3}})(?:[. ]*{_QUARTER_WORD})?\.?"
)
_FLAG = re.compile(r"(?: ?[(\[][a-z]{1,4}\.?[)\]]| ?\*+| [pre])$")
_TIME = re.compile(
    r"(?<=\d),?[ t](\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|uhr)? ?(z|utc|[-+]\d\d:?\d\d)?$"
)
_FISCAL_YEAR = re.compile(
    r"(?:(?<![a-pr-z])(?P<word>f\.?y\.?|(?:fiscal|financial)(?: year)?|gj)[ '-]*|(?<![\d/.-])(?=\d{4}[-/]))"
    r"(?P<year>\d{4}|\d\d)(?:[-/](?P<next>\d{4}|\d\d))?(?!\d)"
)
_HALF_YEAR = re.compile(
    r"\d{4}[-:./_ ]*(?:[hsb]|hj|half|sem)[. ]*[12]"
    r"|(?:[hs][12]|[12](?:st|nd|\.)? ?(?:h|s|hj|half|halbjahr|sem\w*)\.?)"
    r"[-/ ']*(?:fy ?)?(?:\d{4}|\d\d)"
)
HALF_YEARS = "Half-yearly series cannot be read: use a monthly, quarterly or annual one."
_EPOCH = dt.date(1970, 1, 1).toordinal()
SERIAL_OF_EPOCH = 25569


def fold(text: str) -> str:
    """Lower case, without accents, with single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", re.sub("[–—−]", "-", text))
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


def full_year(year: int) -> int:
    """Two digits stand for 1946 to 2045: quarterly national accounts begin in 1947."""
    return year if year >= 100 else year + (1900 if year > 45 else 2000)


def day_ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return dt.date(full_year(year), month, day).toordinal() - _EPOCH
    except ValueError:
        return None


@lru_cache(maxsize=1024)
def part_of_year(text: str) -> tuple[str, int] | None:
    """A month or quarter without its year: Jan, M01, Q1, 1st quarter, II, Jan-Mar."""
    text = _FLAG.sub("", fold(text)).rstrip(".")
    if text in _MONTHS:
        return "M", _MONTHS[text]
    if month := re.fullmatch(r"m(?:onat|m)? ?(0?[1-9]|1[0-2])", text):
        return "M", int(month[1])
    if quarter := _QUARTER.fullmatch(text):
        return (
            None if text.startswith("kw") else ("Q", _ROMAN.get(quarter[3]) or int(quarter[1] or quarter[2]))
        )
    if span := re.fullmatch(r"([a-z]+)\.? ?(?:-|to) ?([a-z]+)", text):
        begin, end = _MONTHS.get(span[1]), _MONTHS.get(span[2])
        if begin and end and end % 3 == 0 and end - begin == 2:
            return "Q", end // 3
    return None


def names_a_month(text: str) -> bool:
    return any(word in _MONTHS for word in re.findall(r"[^\W\d]+", fold(text)))


def is_half_year(text: str) -> bool:
    """2019-S1, 2019H1, 1H19."""
    return len(text) < 30 and bool(_HALF_YEAR.fullmatch(fold(text)))


def period_label(year: int, kind: str, number: int, weak: bool = False) -> Label | None:
    per_year = {"M": 12, "Q": 4}[kind]
    return Label(kind, (year - 1970) * per_year + number - 1, weak) if 1 <= number <= per_year else None


@lru_cache(maxsize=65536)
def read_label(text: str) -> Label | None:
    if not 4 <= len(text) <= 40:
        return None
    text = _FLAG.sub("", fold(text).removeprefix("'"))
    if re.fullmatch(r"[\d.]+", text, re.ASCII) and text.count(".") < 2:
        return _numeric(text)
    late = False
    if time := _TIME.search(text):
        # Midnight in Europe, written in UTC, falls on the evening before.
        late = int(time[1]) >= 21 and time[2] == "00" and time[3] in ("z", "utc", "+00:00", "+0000")
        text = text[: time.start()]
    label = _written(text) or _fiscal(text)
    return label._replace(ordinal=label.ordinal + 1) if label and late and label.kind == "D" else label


def _fiscal(text: str) -> Label | None:
    """FY20, Q2 FY20, 2QFY2020, 2019-20 Q1, FY2019 Apr."""
    if not (found := _FISCAL_YEAR.search(text)):
        return None
    year, rest = full_year(int(found["year"])), text.replace(found[0], " ").strip(" -:/_,()")
    if (year + 1 - int(found["next"])) % 100 if found["next"] else not found["word"]:
        return None
    form = "span" if found["next"] else "short" if len(found["year"]) == 2 else "long"
    if not rest:
        return Label("A", year - 1970, fiscal=form) if found["word"] else None
    label = period_label(year, *part) if (part := part_of_year(rest)) else None
    return label and label._replace(fiscal=form)


def _day(year: int, month: int, day: int, weak: bool = False) -> Label | None:
    ordinal = day_ordinal(year, month, day)
    return None if ordinal is None else Label("D", ordinal, weak)


def _numeric(text: str) -> Label | None:
    whole, _, fraction = text.partition(".")
    if len(whole) in (1, 2) and re.fullmatch(r"(19|20)\d\d", fraction):
        return period_label(int(fraction), "M", int(whole), weak=True)
    if len(whole) == 5 and 10_000 <= int(whole) < 80_000:
        return Label("serial", int(whole) - SERIAL_OF_EPOCH, True)
    if not re.match("1[6-9]|2[01]", whole):
        return None
    if fraction.strip("0"):
        if len(whole) != 4 or len(fraction) > 2 or int(fraction) > 12:
            return None
        return Label("part", 0, True, (int(whole), int(fraction), len(fraction)), dotted=True)
    if len(whole) == 6:
        return period_label(int(whole[:4]), "M", int(whole[4:]), weak=True)
    if len(whole) == 8:
        return _day(int(whole[:4]), int(whole[4:6]), int(whole[6:]), weak=True)
    return Label("A", int(whole) - 1970, True) if len(whole) == 4 else None


def _written(text: str) -> Label | None:
    if found := re.fullmatch(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?", text):
        return _day(int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        return Label("order", 0, False, (int(found[1]), int(found[3]), int(found[4])), found[2] == ".")
    if found := re.fullmatch(r"(\d{4})(?:-(\d\d)|年(\d\d?)月)", text):
        return period_label(int(found[1]), "M", int(found[2] or found[3]))
    if found := re.fullmatch(r"(\d{4})年第?([1-4])季度?", text):
        return period_label(int(found[1]), "Q", int(found[2]))
    if found := re.fullmatch(r"(\d{4})[-/:_ ](\d\d?)", text) or re.fullmatch(r"(\d\d?)[-/ ](\d{4})", text):
        number, year = sorted(found.groups(), key=len)
        return (
            Label("part", 0, False, (int(year), int(number), len(number))) if 0 < int(number) < 13 else None
        )
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        try:
            return Label("D", dt.date.fromisocalendar(int(found[1]), int(found[2]), 7).toordinal() - _EPOCH)
        except ValueError:
            return None
    return _with_words(text)


def _with_words(text: str) -> Label | None:
    day, month, year = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,10})", r"(?P<year>\d{4}|\d\d)"
    for pattern in (
        rf"(?:[a-z]+, )?{day}[-./ ]*{month}[-./, ]*{year}",
        rf"(?:[a-z]+, )?{month}[-./ ]*{day}[-,/ ]+{year}",
        rf"(?P<year>\d{{4}})[-./ ]*{month}[-./ ]*{day}",
    ):
        if (found := re.fullmatch(pattern, text)) and found["month"] in _MONTHS:
            return _day(int(found["year"]), _MONTHS[found["month"]], int(found["day"]))
    for pattern in (
        r"(?P<year>\d{4})[-:./_, ]*(?P<part>.+)",
        r"(?P<part>.+?)[-:./_, ]*(?:de |of )?(?P<year>\d{4})",
        r"(?P<part>.+?)(?:[-./ ']+|(?<=[a-z]))(?P<year>\d\d)",
        r"(?P<year>\d\d)[-:./ ]?(?P<part>[a-z].+)",
    ):
        if (found := re.fullmatch(pattern, text)) and (part := part_of_year(found["part"])):
            return period_label(full_year(int(found["year"])), *part)
    return None
