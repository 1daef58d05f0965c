"""Delimited text: its encoding, its separator and its cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxnow.data.options import remedy
from jaxnow.data.readers import limits, words
from jaxnow.data.readers.grid import Grid, NoTableError
from jaxnow.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "euc_kr", "big5"]
_UNDECODED = re.compile("[\udc80-\udcff]")
# A comma comes late because it also marks decimals, and joins the keys in Eurostat's files.
_SEPARATORS = "\t;|,"


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of the code page if that had to be guessed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not (marked or encoding) and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(marked or encoding or "utf-8"), None
    except UnicodeError:
        if marked or encoding:
            raise DataError(f"it is not valid {marked or encoding} text.") from None
    text = content.decode("utf-8", "surrogateescape")
    undecoded = len(_UNDECODED.findall(text))
    if len(re.findall("[\xc0-\u017f]", text)) > 2 * undecoded:
        # UTF-8 into which a few characters were pasted from elsewhere.
        return _UNDECODED.sub(
            lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
        ), None
    guess = _code_page(content)
    return content.decode(guess, "replace"), guess


def _code_page(content: bytes) -> str:
    """Accents are few among ASCII letters; the words of other scripts are mostly high bytes."""
    cells = dict.fromkeys(cell for cell in re.split(rb"[\r\n;,\t]", content[:200_000]) if not cell.isascii())
    words = b" ".join(cells)
    letters = re.findall(rb"[@-\x7e\x80-\xff]{4,}", words)
    if not any(sum(byte > 127 for byte in word) > max(3, len(word) / 2) for word in letters):
        return "cp1252"
    # A header is too short for statistics, but kana are unmistakable.
    if re.fullmatch("[^\ufffd]*[ぁ-ヶ][^\ufffd]*", words.decode("cp932", "replace")):
        return "cp932"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def text_grids(label: str, text: str) -> Iterator[Grid]:
    """The text split at each plausible separator, the likeliest first."""
    start = text[:2000].lstrip("\ufeff \t\r\n")
    if not start:
        raise NoTableError(f"{label} is empty.")
    if re.match(r"<[!?a-zA-Z]|\{\s*\"|\[\s*[{\[]", start) and not re.match(r"<\w+>[,;\t]", start):
        kind = "a web page or XML" if start[0] == "<" else "JSON"
        raise NoTableError(f"{label} is {kind}, not a table. Download or save it as CSV or .xlsx.")
    if "\0" in text:
        raise NoTableError(f"{label} is not text, a workbook or Parquet. Save it as CSV or .xlsx.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    lines = _unwrapped(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?[;,\t ]*', lines[0], re.I):
        lines[0] = ""
    for separator in [declared[1]] if declared else _separators(lines):
        yield replace(_split(label, lines, separator), separator=separator)


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that opened a file as one column saves each line as one quoted cell."""
    wrapped = re.compile(r'"((?:[^"]|"")*)"[;,]*')
    if not all(wrapped.fullmatch(line) for line in lines if line):
        return lines
    return [found[1].replace('""', '"') if (found := wrapped.fullmatch(line)) else "" for line in lines]


def _separators(lines: list[str]) -> list[str]:
    sample = [re.sub(r'"[^"]*"', "", line[:2000]) for line in lines[:: len(lines) // 40 + 1]]
    rows = [line for line in sample if line.strip()[:1].isdigit()]
    # Titles and notes have commas of their own.
    sample = rows if 2 * len(rows) > len(sample) else sample
    counts = {mark: sum(mark in line for line in sample) for mark in _SEPARATORS}
    most = max(counts.values())
    likely = [mark for mark in _SEPARATORS if counts[mark] >= max(1, 0.6 * most)]
    return likely + [mark for mark in _SEPARATORS if counts[mark] and mark not in likely] or [" "]


def _split(label: str, lines: list[str], separator: str) -> Grid:
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    limits.check_cells(label, len(lines), max(line.count(separator) for line in lines[:50]))
    if not any('"' in line for line in lines):
        rows = pc.split_pattern(pa.array(lines, pa.string()), separator)
        return Grid.from_cells(label, rows.flatten(), np.diff(rows.offsets.to_numpy()))
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    records, numbers = [], [1]
    try:
        for record in reader:
            records.append(record)
            numbers.append(reader.line_num + 1)
    except (csv.Error, ValueError):
        raise DataError(f"{label}, line {numbers[-1]}: a quotation mark is never closed.") from None
    for record, begin, end in zip(records, numbers, numbers[1:], strict=False):
        # An open quotation mark swallows the rows below it, which would then be lost unseen.
        swallowed = rf"\n\"?\d[^\n{re.escape(separator)}]{{3,20}}{re.escape(separator)}[ \"]*[-+\d,;]"
        if end - begin > 1 and any(re.search(swallowed, cell) for cell in record):
            raise DataError(f"{label}, line {begin}: a quotation mark is never closed.")
    if _has_row_names(lines, records):
        records[0].insert(0, "")
    return replace(Grid.from_rows(label, records), row_numbers=np.array(numbers[:-1]))


def _has_row_names(lines: list[str], records: list[list[str]]) -> bool:
    """R quotes the names of rows and columns, and leaves the corner of the header out."""
    if len(records) < 3 or {len(record) for record in records[1:] if record} != {len(records[0]) + 1}:
        return False
    quoted = lines[0].count('"') == 2 * len(records[0]) and lines[1].startswith('"')
    return (
        quoted
        and records[1][-1] != ""
        and (records[1][0] == "1" or words.key(records[0][0]) not in words.TIME)
    )


def encoding_note(label: str, guess: str) -> str:
    return (
        f"{label} is not Unicode and was read as {guess}. "
        f"If names look wrong, name the code page, as in {remedy('encoding', 'cp1250')}."
    )
