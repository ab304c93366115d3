"""A copy of a set or a study, to hand over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from capcurve.api.common import warn
from capcurve.config import PathLike, write_files
from capcurve.errors import InputError
from capcurve.market.postings import postings_of
from capcurve.model.calendar import CapabilityYear
from capcurve.report import forecast, terminal
from capcurve.report.content import SetContent, Standing
from capcurve.report.files import readable_files
from capcurve.report.public import public_forecast, public_set
from capcurve.store.confidential import confidential_kinds, shows_a_posting
from capcurve.store.entries import Result
from capcurve.store.opening import SetLike, open_store, set_and_store
from capcurve.store.reader import Store
from capcurve.update.baseline import last_years_curves
from capcurve.update.request import today


def export(year_or_id: SetLike, folder: PathLike, *, public: bool = False, store: PathLike | None = None) -> Path:
    """Write the report, the other files and the tables (as CSV) of a set or a study into a new folder.

    A `public` copy leaves out inputs marked confidential, and the results from which they could be worked out.
    """
    year_or_id, root = set_and_store(year_or_id, store)
    opened, target = open_store(root), Path(folder)
    study = opened.catalog.studies.get(year_or_id)
    set_id = "" if study else opened.find_id(year_or_id)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is not empty, and what is in it could go out with the copy. Name a new folder.")
    files = _study_files(opened, study, public) if study else _set_files(opened, set_id, public)
    write_files(target, files)
    return target


def _refuse_if_it_shows_a_posting(store: Store, result_id: str) -> None:
    if shows_a_posting(store.catalog, result_id):
        raise InputError(
            "It rests on a posting, a fact or a factor that is marked confidential, itself or through an earlier "
            "year's set. Its prices would give that away, so it has no public copy. Drop --public."
        )


def _set_files(store: Store, set_id: str, public: bool) -> dict[str, bytes]:
    catalog, published = store.catalog, store.published(set_id)
    parameters = published.parameters
    content = SetContent(
        parameters,
        store.plan(set_id),
        store.result_tables(set_id),
        store.validation_of(set_id),
        last_years_curves(store, CapabilityYear.parse(parameters.capability_year)),
        notices=published.notices,
        postings=postings_of(store, parameters),
        standing=Standing(published.role, catalog.results[set_id].scenario, today()),
    )
    warn(notice.detail for notice in content.notices)
    if public:
        _refuse_if_it_shows_a_posting(store, set_id)
        # Those of several years can stand beside it, as they were held then or are now.
        postings = [key for key, source in catalog.sources.items() if source.kind == "postings"]
        kinds = confidential_kinds(catalog, [*catalog.source_ids(set_id), *postings])
        content = public_set(content, kinds, catalog.marked_rules)
        _say_withheld(content.withheld)
    return readable_files(content) | _as_csv(content.tables)


def _study_files(store: Store, study: Result, public: bool) -> dict[str, bytes]:
    catalog, tables = store.catalog, store.result_tables(study.id)
    if not public:
        stored = (name for name in study.files if not name.startswith("tables/"))
        return {name: store.file_of(study.id, name) for name in stored} | _as_csv(tables)
    if study.kind == "clmp":
        raise InputError("A capacity pricing run shows its system throughout, so it has no public copy. Drop --public.")
    _refuse_if_it_shows_a_posting(store, study.id)
    whole = forecast.ForecastContent(store.forecast(study.id), tables, store.validation_of(study.id))
    content = public_forecast(whole, confidential_kinds(catalog, catalog.source_ids(study.id)), catalog.marked_rules)
    _say_withheld(content.withheld)
    return forecast.readable_files(content) | _as_csv(content.tables)


def _say_withheld(names: Sequence[str]) -> None:
    warn([f"Withheld: {', '.join(names)}." if names else "No input is marked confidential, so nothing is withheld."])


def _as_csv(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {
        f"tables/{name}.csv": terminal.csv(rows).encode() + b"\n"
        for name, rows in tables.items()
        if name not in ("lbmp_intervals", "reserve_prices_intervals")
    }
