"""Storing what a pull brings, and saying at its end what it could not."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.errors import InputError, SourceUnavailable
from capcurve.ingest.imports import Intake, count_as_held, store_files
from capcurve.ingest.pulls import DownloadResult, PullJob, PullPlan
from capcurve.model.calendar import describe_days
from capcurve.sources.nyiso.folder import ICAP_REPORTS, SITE_DATASETS, expected_place
from capcurve.store.raw import taken_before
from capcurve.store.writer import Writer

_MOST_LINES = 12
WITHOUT_REPORTS = "To publish without an ICAP Market Report, set wsr_carry_forward = true under [rules] in a scenario."


class PullSummary:
    def __init__(self, plan: PullPlan) -> None:
        self.intake = Intake(files_already_held=plan.already_held)
        self.absent = {dataset: list(months) for dataset, months in plan.absent.items()}
        self.bad_files: list[str] = []
        self.unavailable: list[str] = []
        self._lacks_a_report = False

    def store(self, writer: Writer, job: PullJob, download: DownloadResult, *, for_an_update: bool = False) -> None:
        new = []
        for file in download.files:
            # The same content again must not undo a correction that the user has imported since, nor an undo.
            undone = (
                s
                for s in writer.catalog.by_checksum.get(file.source.sha256, [])
                if s.source_id in writer.catalog.undone
            )
            if held := taken_before(writer.catalog, file.source) or next(undone, None):
                count_as_held(writer, held, file.data, self.intake)
            else:
                new.append(file)
        is_fill = for_an_update and job.dataset in SITE_DATASETS
        store_files(writer, new, self.intake, "fill" if is_fill else "pull")
        self.bad_files += download.bad_files
        self.unavailable += download.unavailable
        self._lacks_a_report |= job.dataset == ICAP_REPORTS and bool(download.bad_files or download.unavailable)
        if job.dataset == ICAP_REPORTS and job.days:
            self.absent[job.dataset] += sorted({f"{day:%Y-%m}" for day in download.absent_days})
        elif download.absent_days and not download.files and not _holds_a_day(writer, job):
            self.absent[job.dataset].append(job.month)
        elif download.absent_days:
            days = describe_days(pd.DatetimeIndex(download.absent_days))
            self.intake.note(f"The source has no whole {job.dataset} file for {days}.")

    def require_good_files(self) -> None:
        if self.bad_files:
            raise InputError(self._listed("but these cannot be read:", self.bad_files))

    def require_reachable(self) -> None:
        if self.unavailable:
            raise SourceUnavailable(self._listed("but these could not be fetched:", self.unavailable))

    def require_months(self, months: Sequence[str], *, asked_for: bool) -> None:
        """A dataset that was asked for by name needs every month. Otherwise each month needs some dataset."""
        lacking = [dataset for dataset, absent in self.absent.items() if absent]
        in_part = [dataset for dataset in lacking if len(self.absent[dataset]) < len(months)]
        if lacking and (asked_for or set(months).intersection(*self.absent.values())):
            shown = lacking if asked_for or not in_part else in_part
            heading = "but the source lacks these. Download them by hand into a folder DIR, and give --source DIR:"
            raise SourceUnavailable(self._listed(heading, [self._describe(dataset) for dataset in shown]))
        for dataset in in_part:
            self.intake.note(f"The source has no {self._describe(dataset)}.")

    def _describe(self, dataset: str) -> str:
        absent, place = self.absent[dataset], expected_place(dataset, self.absent[dataset][0])
        return f"{dataset} for {describe_days(pd.DatetimeIndex(absent), 'M')} (as DIR/{place})"

    def _listed(self, heading: str, lines: list[str]) -> str:
        more = [f"And {len(lines) - _MOST_LINES:,} more."] if len(lines) > _MOST_LINES else []
        listed = [f"{self.intake.files_read:,} files were stored, {heading}", *lines[:_MOST_LINES], *more]
        return "\n  - ".join(listed) + (f"\n{WITHOUT_REPORTS}" if self._lacks_a_report else "")


def _holds_a_day(writer: Writer, job: PullJob) -> bool:
    return any(f"{day:%Y-%m}" == job.month for day in writer.catalog.whole_days(job.dataset))
