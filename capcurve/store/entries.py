"""What a store records. An entry is never changed or removed; going back is another entry."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from capcurve.results import Note

ResultKind = Literal["set", "sweep", "forecast", "preview", "clmp"]


class Recorded(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def now_utc() -> datetime:
    return datetime.now(UTC)


class StoredFile(Recorded):
    """`path` is relative to the store."""

    path: str
    sha256: str
    rows: int = 0


class Source(Recorded):
    """A raw file, and how it is read. Its name and origin are those under which it first came."""

    entry: Literal["source"] = "source"
    source_id: str
    kind: str
    file_name: str
    sha256: str
    size_bytes: int
    origin: str
    options: str
    stand_in: str | None
    synthetic: bool
    stored_at_utc: datetime
    # What its reader warned of. They follow its rows into every set that uses them.
    warnings: list[str] = Field(default_factory=list)
    # The series that it has rows for. Files that share one share a mark of confidentiality.
    series: list[str] = Field(default_factory=list)

    @property
    def raw_file(self) -> StoredFile:
        suffix = re.search(r"\.[A-Za-z0-9]{1,8}$", self.file_name)
        path = f"raw/{self.sha256[:2]}/{self.sha256}{suffix[0].lower() if suffix else ''}"
        return StoredFile(path=path, sha256=self.sha256)


class Import(Recorded):
    """One time that a file's rows were taken in."""

    entry: Literal["import"] = "import"
    source_id: str
    origin: str
    # A `fill` is a pull that an update made for what it lacked. It yields to the user's own imports.
    how: Literal["import", "pull", "fill"] = "import"
    # The rows as they were read: by table, and then by month or "all".
    rows: dict[str, dict[str, StoredFile]] = Field(default_factory=dict)
    # Where a file replaces a whole list, the files that came with it, whose rows stay.
    batch: list[str] = Field(default_factory=list)
    # Whether it also removed its series' rows between its own first and last dates.
    clears_span: bool = False
    # By NYISO dataset, the days that it holds whole.
    whole_days: dict[str, list[date]] = Field(default_factory=dict)


class Undo(Recorded):
    """Takes back every import of the source so far."""

    entry: Literal["undo"] = "undo"
    source_id: str


class Mark(Recorded):
    """A file's content, or a rule's key, is confidential from now on."""

    entry: Literal["mark"] = "mark"
    sha256: str = ""
    rule: str = ""


class Claim(Recorded):
    """A store is real or synthetic, never both."""

    entry: Literal["claim"] = "claim"
    kind: Literal["real", "synthetic"]


class Validation(Recorded):
    entry: Literal["validation"] = "validation"
    run_id: str
    file: StoredFile


class Result(Recorded):
    """A set, a sweep or a study. `run_id` is that of the run that first gave it."""

    entry: Literal["result"] = "result"
    kind: ResultKind
    id: str
    id_scheme: int
    basis: str
    folder: str
    files: dict[str, StoredFile]
    run_id: str
    version: str
    stored_at_utc: datetime = Field(default_factory=now_utc)
    title: str = ""
    # Of a set.
    capability_year: str = ""
    localities: list[str] = Field(default_factory=list)
    window_start: date | None = None
    window_end: date | None = None
    scenario: str | None = None


class Selection(Recorded):
    """Rows of an input table: those from `first` to `last`, or those of just these `days`."""

    table: str
    columns: list[str]
    where: dict[str, list[str]] = Field(default_factory=dict)
    first: date
    last: date
    days: list[date] = Field(default_factory=list)


class Read(Recorded):
    """Rows that a run read, or would have read had they been there. By part: its recipe then, and their digest."""

    selection: Selection
    seen: dict[str, tuple[str, str]]


class Run(Recorded):
    """One time that a result was computed. The same figures can come from other files and scenarios."""

    entry: Literal["run"] = "run"
    id: str
    source_ids: list[str]
    # The sets whose figures it took.
    built_on: list[str] = Field(default_factory=list)
    purpose: Literal["publish", "draft", "what_if"] = "publish"
    scenario_sha256: str = ""
    reads: list[Read] = Field(default_factory=list)
    # The year before's set as it stood, and by locality the figures that were looked for in it.
    last_year_id: str | None = None
    last_year_prices: dict[str, float | None] = Field(default_factory=dict)
    last_year_wsrs: dict[str, float | None] = Field(default_factory=dict)
    # What must be said of the result, and is not in its own files.
    notices: list[Note] = Field(default_factory=list)


class Publication(Recorded):
    """A set takes effect: as its year's first, or in place of another."""

    entry: Literal["publication"] = "publication"
    set_id: str
    effective_date: date


class Withdrawal(Recorded):
    entry: Literal["withdrawal"] = "withdrawal"
    set_id: str
    why: str
    at_utc: datetime = Field(default_factory=now_utc)


class Remake(Recorded):
    """A result's damaged file was made again from its figures, with other bytes."""

    entry: Literal["remake"] = "remake"
    id: str
    name: str
    file: StoredFile


Entry = Annotated[
    Source | Import | Undo | Mark | Claim | Validation | Result | Run | Publication | Withdrawal | Remake,
    Field(discriminator="entry"),
]
