"""The fast path for NYISO's regular files gives exactly what the tolerant reader gives, or stands aside."""

import io
import random
import zipfile

import pandas as pd
import pytest
from support import LBMP_HEADER, zipped

from capcurve import InputError
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.files import read_file
from capcurve.sources.nyiso import market_files as nyiso
from capcurve.sources.parse import grids

PLACES = ("H Q", "LONGIL", "CAPITL")
RESERVE_HEADER = (
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),30 Min Operating Reserve ($/MWHr),Other ($/MW)\n"
)
KINDS = {"damlbmp_zone": "prices", "rtlbmp_zone": "prices", "realtime_zone": "prices", "damasp": "reserves"}


@pytest.fixture
def took_the_fast_path(monkeypatch):
    """Reads a file both ways, and requires the same rows, notes and whole days, or the same refusal."""
    fast_columns = nyiso.fast_columns

    def outcome(kind, name, data, fast_path):
        monkeypatch.setattr(nyiso, "fast_columns", fast_path)
        try:
            reading = read_file(kind, name, data, ReadOptions())
        except InputError as error:
            return pd.DataFrame(), str(error)
        ((table, rows),) = reading.tables.items()
        return rows, (table, reading.notes, reading.whole_days, reading.synthetic)

    def compare(kind, name, data):
        answers = []
        fast = outcome(kind, name, data, lambda *given: answers.append(fast_columns(*given)) or answers[-1])
        tolerant = outcome(kind, name, data, lambda *given: None)
        assert fast[1] == tolerant[1]
        pd.testing.assert_frame_equal(fast[0], tolerant[0], check_exact=True)
        return any(answer is not None for answer in answers)

    return compare


def day_lines(stem, day):
    first, after = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (0, 1))
    five = stem == "realtime_zone"
    span = {"freq": "5min", "inclusive": "right"} if five else {"freq": "h", "inclusive": "left"}
    pattern = "%m/%d/%Y %H:%M" + (":%S" if five else ",%Z" if stem == "damasp" else "")
    stamps = pd.date_range(first, after, tz="America/New_York", **span).strftime(pattern)
    rows = [(stamp, place) for stamp in stamps for place in PLACES]
    lines = [f"{stamp},{place},1,{n / 7 - 3:.2f},{n % 5},0\n" for n, (stamp, place) in enumerate(rows)]
    return [RESERVE_HEADER if stem == "damasp" else LBMP_HEADER, *lines]


@pytest.mark.parametrize("stem", KINDS)
@pytest.mark.parametrize("first", ["2024-03-09", "2024-11-02"])
def test_days_around_a_clock_change(took_the_fast_path, stem, first):
    files = {f"{day:%Y%m%d}{stem}.csv": "".join(day_lines(stem, day)) for day in pd.date_range(first, periods=3)}
    assert took_the_fast_path(KINDS[stem], f"{next(iter(files))[:6]}01{stem}_csv.zip", zipped(files))


def damaged(lines, way, rng):
    lines, at = list(lines), rng.randrange(1, len(lines) - 6)
    stamp_at = at - (at - 1) % len(PLACES)
    stamp, cells, place = slice(stamp_at, stamp_at + len(PLACES)), lines[at].split(","), rng.randrange(16)
    match way:
        case 0:
            lines[at : at + 1] = rng.choice([[], [lines[at]] * 2, ["\n", lines[at]]])
        case 1:
            lines[stamp] = rng.choice([[], lines[stamp] * 2, lines[stamp][::-1]])
        case 2:
            lines = rng.choice([lines[:stamp_at], [lines[0], *lines[stamp_at:]], [lines[0], *lines[:0:-1]]])
        case 3:
            cells[-3] = rng.choice(["", "nan", "inf", "1e3", " 7 ", "+7", "$7", '"7"', '"1,234"', "0x1F", "7.", "-0"])
            lines[at] = ",".join(cells)
        case 4:
            digit = rng.choice("0123456789")
            lines[stamp] = [line[:place] + digit + line[place + 1 :] for line in lines[stamp]]
        case 5:
            renamed = rng.choice(["CAPITL", "K", "Mars", " WEST ", "NPX", ""])
            lines = [line.replace("LONGIL", renamed) for line in lines]
        case 6:
            lines[stamp] = [line.replace("EST", "EDT").replace(":00,", ":30,") for line in lines[stamp]]
        case _:
            place = rng.randrange(len(lines[at]))
            lines[at] = lines[at][:place] + rng.choice('",;\r\0é9 ') + lines[at][place + rng.randrange(2) :]
    return "".join(lines).encode()


@pytest.mark.parametrize("stem", KINDS)
def test_damaged_days(took_the_fast_path, stem):
    rng, lines = random.Random(stem), day_lines(stem, "2024-11-03")
    whole, *others = (
        took_the_fast_path(KINDS[stem], f"20241103{stem}.csv", content)
        for content in ["".join(lines).encode(), *(damaged(lines, way, rng) for way in [*range(8)] * 2)]
    )
    assert whole and not all(others)


@pytest.mark.parametrize(
    ("kind", "path", "is_regular"),
    [
        ("prices", "prices/nyiso/csv/damlbmp/20170301damlbmp_zone_csv.zip", True),
        ("prices", "prices/nyiso/csv/rtlbmp/20241101rtlbmp_zone_csv.zip", True),
        ("prices", "prices/nyiso/csv/realtime/20241101realtime_zone_csv.zip", True),
        ("prices", "prices/nyiso/csv/realtime/20250301realtime_zone_csv.zip", False),
        ("reserves", "prices/nyiso/csv/damasp/20190529damasp.csv", True),
        ("reserves", "prices/nyiso/csv/rtasp/20190529rtasp.csv", True),
        ("load", "load/raw/20191101palIntegrated_csv/20191103palIntegrated.csv", True),
    ],
)
def test_real_files(took_the_fast_path, data, kind, path, is_regular):
    assert took_the_fast_path(kind, path, (data / path).read_bytes()) == is_regular


def test_a_zip_with_any_byte_changed_is_unzipped_as_zipfile_would_or_is_refused():
    buffer, members = io.BytesIO(), [("a.csv", b"1,2\n" * 50), ("b.csv", b"")]
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.writestr(*member)
    whole, refused = buffer.getvalue(), 0
    for place in range(len(whole)):
        data = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        try:
            found = list(grids.zip_members("z", archive := grids.open_zip("z", data)))
        except InputError:
            refused += 1
        else:
            assert found == members[: len(archive.infolist())]
    assert refused > 50
