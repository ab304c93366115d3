"""Plain tables and paragraphs. A number is never cut or wrapped, however narrow the terminal."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

MOST_CAVEATS = 3
_NUMBER = re.compile(r"[-+$]*[\d,]*\.?\d+(e[-+]?\d+)?%?\*?( to -?[\d.]+| \([-+][\d.]+%\))?|-|yes|no|\d{4}/\d\d|")


def printable(text: object) -> str:
    """Without control characters, so that text from a file cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns of numbers are set right, and others left. A header may have several lines."""
    body = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    split = [printable(header).split("\n") for header in headers]
    depth = max(map(len, split))
    head = [list(line) for line in zip(*([""] * (depth - len(lines)) + lines for lines in split), strict=True)]
    widths = [max(map(cell_len, column)) for column in zip(*head, *body, strict=True)]
    right = [sum(bool(_NUMBER.fullmatch(row[n])) for row in body) > 0.8 * len(body) for n in range(len(headers))]

    def line(cells: Sequence[str]) -> str:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
        return "  ".join(p + c if r else c + p for c, p, r in zip(cells, pads, right, strict=True)).rstrip()

    return "\n".join(map(line, [*head, ["-" * width for width in widths], *body]))


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 110)
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def bullets(title: str, items: Iterable[str]) -> str:
    lines = [paragraph(item, "  - ", "    ") for item in items]
    return "\n".join([title, *lines]) if lines else ""


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def sections(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def dollars(amount_usd: float) -> str:
    return f"{'-' if round(amount_usd) < 0 else ''}${abs(amount_usd):,.0f}"


def millions(amount_usd: float) -> str:
    """In millions from a million up, and else in whole dollars."""
    if abs(amount_usd) < 1e6:
        return dollars(amount_usd)
    digits = 1 if abs(amount_usd) < 1e8 else 0
    return f"{'-' if amount_usd < 0 else ''}${abs(amount_usd) / 1e6:,.{digits}f} million"


def caveats(largest_first: Sequence[str], details: bool, title: str = "What could change this") -> str:
    """The first few and a count of the rest, or with `details` all."""
    every = list(dict.fromkeys(largest_first))
    if details or len(every) <= MOST_CAVEATS:
        return bullets(title, every)
    return f"{bullets(title, every[:MOST_CAVEATS])}\n  And {len(every) - MOST_CAVEATS} more, which --details lists."
