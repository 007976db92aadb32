"""How a table of numbers was written: its delimiter, its header and where its rows start."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError
from harness.readers.formats.base import COMPLEX

_COMMENT = re.compile(r"""^[\s"]*(#|%|//)+""")
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eEdD][-+]?\d+)?")
_SEPARATOR = "[ \u00a0\u2009\u202f'’]"
_GROUPED = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{_SEPARATOR}\d{{3}})+(?:[.,]\d+)?")
"""A number with spaces or apostrophes between its thousands, which no decimal mark looks like."""
_COMMENT_OR_QUOTED = re.compile(
    r'^[ \t]*(?:#|%|//).*$|(?:^|(?<=[,;\t| ]))"[^"]*(?:""[^"]*)*"(?=[,;\t| ]|$)', re.MULTILINE
)
_SAMPLE = 200  # lines


def number(cell: str) -> float | None:
    """A cell's value, or None if it is not a number. A comma is a decimal point."""
    text = cell.strip().lower().lstrip("'").replace("−", "-").replace("∞", "inf")
    if text in _TRUTHS:
        return _TRUTHS[text]
    if _GROUPED.fullmatch(text):
        text = re.sub(_SEPARATOR, "", text)
    # Fortran writes 1.5D-03, and drops the letter from 1.5-103.
    text = re.sub(r"(?<=[\d.])(d|(?=[-+]\d{3}$))", "e", text.replace(",", "."))
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def with_quoted_lines_joined(text: str) -> str:
    """Make each row one line, where a cell in quotes has line breaks inside it.

    The breaks move to the end of the row, so later lines keep their numbers.
    """
    if '"' not in text:
        return text
    moved = "\0"  # which text never holds
    text = _COMMENT_OR_QUOTED.sub(lambda found: found[0].replace("\n", moved), text)
    if moved not in text:
        return text
    rows = text.split("\n")
    return "\n".join(row.replace(moved, " ") + "\n" * row.count(moved) for row in rows)


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, unless it is empty or holds only delimiters."""
    for count, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        if match[0].strip(' \t\u00a0,;|"'):
            yield count, match[0]


def is_comment(line: str) -> bool:
    # A spreadsheet's error, such as #N/A or #DIV/0!, is a value that is missing.
    return bool(_COMMENT.match(line)) and not re.match(r'\s*"?#(N/A|[A-Z/0]+[!?])', line)


def split(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, without the empty ones at its end. None stands for any white space."""
    if '"' in line:
        tidy = line if delimiter else line.strip().replace("\t", " ")
        try:
            cells = next(csv.reader([tidy], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def without_remark(line: str) -> str:
    return re.sub(r"\s+#\s.*", "", line)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    names: list[str] | None
    width: int
    first_line: int
    preamble: str


def _numbers(line: str, delimiter: str | None) -> int:
    return sum(number(cell) is not None for cell in split(without_remark(line), delimiter))


def _words(line: str, delimiter: str | None) -> int:
    cells = split(without_remark(line), delimiter)
    return sum(bool(cell) and number(cell) is None for cell in cells)


def _is_one_number(word: str) -> bool:
    return bool(_DECIMAL_COMMA.fullmatch(word)) if "," in word else number(word) is not None


def _delimiter(rows: list[str]) -> str | None:
    """The first candidate that most of these rows hold."""
    bare = [re.sub(r'"[^"]*"', "0", without_remark(row)).strip() for row in rows]
    for candidate in ";\t|,":
        if 2 * sum(candidate in row for row in bare) <= len(bare):
            continue
        cells = (cell.strip() for row in bare for cell in row.split("\t"))
        spaced_cells = (cell for cell in cells if re.search(r"\d +[-+]?\d", cell))
        if candidate == "\t" and not all(map(_GROUPED.fullmatch, spaced_cells)):
            return max(("\t", None), key=lambda option: _numbers(rows[-1], option))
        # Commas only ever between digits, in rows that spaces already divide, are decimal marks.
        words = [row.split() for row in bare]
        spaced = all(len(row) > 1 and all(map(_is_one_number, row)) for row in words)
        return None if candidate == "," and spaced else candidate
    return None


def _names(above: list[str], delimiter: str | None, width: int) -> list[str] | None:
    """The header: the nearest line above the rows that has a name for each column."""
    plain = [line for line in above if not is_comment(line)]
    for line in [*plain[::-1], *above[:-2:-1]]:
        text = _COMMENT.sub("", line) if is_comment(line) else line
        loose = [re.split(r"\t+| {2,}", text.strip())] if delimiter is None else []
        for cells in (split(text, delimiter), *loose):
            if len(cells) == width and re.search(r"\w", text):
                return cells
    return None


def _is_numbering(rows: list[list[str]]) -> bool:
    """Whether the first row is 0, 1, ...: the header that pandas gives columns with no names."""
    head = rows[0][1:] if rows[0][:1] == [""] else rows[0]
    if len(rows) < 3 or not head or head != list(map(str, range(len(head)))):
        return False
    if len(head) < len(rows[0]):
        return True
    if len(head) == 1 or min(map(len, rows)) < 2:
        return False
    # It is data if it goes on as a series does: in even steps, with values of about its size.
    first, second, value = (number(cell) or 0.0 for cell in (rows[1][0], rows[2][0], rows[1][1]))
    return not (first > 0 and abs(second / first - 2) < 0.1 and 0.01 < abs(value) < 100)


def _has_row_names(rows: list[str], delimiter: str | None) -> bool:
    """R and pandas write them in quotes or as a count, and leave them out of the header."""
    firsts = ["".join(split(row, delimiter)[:1]) for row in rows]
    counted = len(rows) > 2 and any(
        firsts == [str(k + one) for k in range(len(rows))] for one in (0, 1)
    )
    return counted or (all(row.startswith('"') for row in rows) and len({*firsts}) == len(rows))


def sniff(path: Path, text: str) -> Dialect:
    """Work out the dialect from the start of the file."""
    content = (row for row in lines(text) if not is_comment(row[1]))
    sample = list(itertools.islice(content, _SAMPLE))
    numeric = [line for _, line in sample if any(_numbers(line, d) for d in (*";|,", None))]
    if not numeric and any(re.search(r"\d[ij]\b", line) for _, line in sample):
        raise InputError(f"{path}: its values are {COMPLEX}")
    if not numeric:
        raise InputError(f"{path}: holds no rows of numbers. Check that it is the right file.")
    last = numeric[len(numeric) // 2 :]
    delimiter = _delimiter(last)
    widths = [len(split(without_remark(line), delimiter)) for line in last]
    width, usual = max(widths, key=widths.count), max(_numbers(line, delimiter) for line in last)

    # The last columns may have names and little or nothing in them, which leaves rows short.
    wider = [each for each in (len(last[-1].split(delimiter)), max(widths)) if each > width]
    most_words = max(width - usual, min(_words(line, delimiter) for line in last))

    def is_row(line: str) -> bool:
        found, words = _numbers(line, delimiter), _words(line, delimiter)
        return found > 0 and words <= most_words and (found > 1 or usual == 1 or not words)

    def named_width(stop: int) -> int | None:
        """That of the header among so many first lines, if there is one."""
        titles = [line for _, line in sample[:stop]]
        return next((each for each in (width, *wider) if _names(titles, delimiter, each)), None)

    start = next((k for k, (_, line) in enumerate(sample) if is_row(line)), None)
    if start is None:
        raise InputError(f"{path}: cannot tell how its columns are separated. Use commas or tabs.")
    # A first row with a bad cell is still a row, if the header stands above it.
    while start > 1 and _numbers(sample[start - 1][1], delimiter):
        if named_width(start - 1) is None:
            break
        start -= 1
    headed = named_width(start)
    width = headed or width
    opening = [split(line, delimiter) for _, line in sample[start : start + 3]]
    numbered = not headed and _is_numbering(opening)
    first_line = sample[start + numbered][0]
    above = [line for _, line in itertools.takewhile(lambda row: row[0] < first_line, lines(text))]
    names = _names(above, delimiter, width)
    if numbered:  # the numbers are no names, but an index before them is still one
        cells = split(above[-1], delimiter)
        names = None if cells[0] else ["", *map(str, range(2, width + 1))]
    elif names is None and _has_row_names([line for _, line in sample[start:]], delimiter):
        names = _names(above, delimiter, width - 1)
        names = names and ["", *names]
    for count, line in sample[start:] if delimiter is None else ():
        if split_number := re.search(r"(?<!\S)[-+]?[1-9]\d{0,2}[^\S\t]0\d\d[.,]\d+", line):
            raise InputError(
                f"{path}: line {count} has {split_number[0]}, where a space may separate thousands "
                "or columns. Save it with no separators inside numbers."
            )
    pairs = all("," in row and _DECIMAL_COMMA.fullmatch(row.strip()) for row in last)
    if delimiter == "," and width == 2 and pairs and names is None:
        raise InputError(
            f"{path}: line {first_line} could be two columns, or one number with a decimal comma. "
            "Write decimal points, or add a header that names both columns."
        )
    return Dialect(delimiter, names, width, first_line, "\n".join(above))
