"""From bytes to grids of cells: delimited text, Parquet and zips, within stated limits."""

from __future__ import annotations

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from capcurve.errors import InputError

MAX_UNZIPPED_BYTES = 2_000_000_000
MAX_ZIP_MEMBERS = 5_000
MAX_ROWS = 50_000_000
DELIMITERS = (",", ";", "\t", "|")

_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK")


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def is_workbook(name: str, data: bytes) -> bool:
    if is_zip(data):
        return holds_a_workbook(open_zip(name, data))
    return data.startswith(b"\xd0\xcf\x11\xe0")


def holds_a_workbook(archive: zipfile.ZipFile) -> bool:
    return any(member.startswith("xl/") or member == "content.xml" for member in archive.namelist())


def is_web_page(data: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--)", data[:500], re.IGNORECASE))


def refuse_web_page(name: str, data: bytes) -> None:
    if is_web_page(data):
        raise InputError(f"{name} is a web page, not data. The download failed; fetch the file again.")


def open_zip(name: str, data: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_DAMAGE as error:
        raise InputError(f"{name} is cut off or damaged ({error}). Download or save it again.") from None
    members = archive.infolist()
    if len(members) > MAX_ZIP_MEMBERS or sum(member.file_size for member in members) > MAX_UNZIPPED_BYTES:
        raise InputError(
            f"{name} unzips to more than the limit of {MAX_UNZIPPED_BYTES / 1e6:,.0f} MB in "
            f"{MAX_ZIP_MEMBERS:,} files. Split it."
        )
    return archive


def zip_members(name: str, archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """Each file's bare name and bytes. Nothing is written to disk, so a name cannot choose a path."""
    for member in archive.infolist():
        bare = re.split(r"[/\\]", member.filename)[-1]
        if bare and not bare.startswith("."):
            try:
                content = archive.read(member)
            except _ZIP_DAMAGE as error:
                raise InputError(f"{name} is damaged at {bare} ({error}). Download it again.") from None
            yield bare, content


def parquet_frame(name: str, data: bytes) -> pd.DataFrame:
    """Floats and time stamps keep their types; every other column becomes text."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        refuse_too_many_rows(name, file.metadata.num_rows)
        table = file.read()
        columns = {}
        for header, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_floating(column.type) or pa.types.is_timestamp(column.type):
                columns[header] = column.to_pandas()
            elif not pa.types.is_nested(column.type):
                columns[header] = column.cast(pa.string()).fill_null("").to_pandas().str.strip()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}). Write it again.") from None
    return pd.DataFrame(columns)


def refuse_too_many_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. Split it.")


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def text_body(name: str, body: str, delimiter: str, width: int, first_row: int) -> pd.DataFrame:
    """The lines under a header as text cells, indexed by their line numbers in the file."""
    lines = body.count("\n") + (not body.endswith("\n"))
    refuse_too_many_rows(name, lines)
    names = [str(position) for position in range(width)]
    if ' "' not in body:
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body.encode()),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            table = None
        if table is not None and table.num_rows == lines and body.count('"') % 2 == 0:
            frame = pd.DataFrame({n: column.to_pandas().str.strip() for n, column in enumerate(table.columns)})
            return frame.set_axis(pd.RangeIndex(first_row, first_row + lines))
    return _uneven_body(name, body, delimiter, width, first_row)


def _uneven_body(name: str, body: str, delimiter: str, width: int, first_row: int) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    number = first_row
    try:
        for cells in reader:
            rows[number] = [cell.strip() for cell in cells]
            number = first_row + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: the quotes do not pair up ({error}). Correct the row.") from None
    *whole, last = [*rows.values()] or [[]]
    if whole and not body.endswith("\n") and 1 < len(last) < width <= len(whole[-1]) and last[0][:1].isdigit():
        raise InputError(f"{name}, row {max(rows)}: the file ends in the middle of a row. Fetch or save it again.")
    return cell_frame(rows, width)


def cell_frame(rows: dict[int, list[str]], width: int) -> pd.DataFrame:
    """Rows as a frame at least `width` wide. Cells past the header are joined into one more column."""
    padded = [[*cells[:width], *[""] * (width - len(cells)), "".join(cells[width:])] for cells in rows.values()]
    return pd.DataFrame(padded, index=pd.Index(list(rows), dtype="int64"), columns=range(width + 1), dtype="str")
