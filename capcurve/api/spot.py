"""The spot auction calculator."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from capcurve.api.common import warn
from capcurve.config import PathLike, read_bytes, write_files
from capcurve.errors import InputError
from capcurve.market.auction_file import GivenAuction
from capcurve.market.changes import from_events, parse_changes
from capcurve.market.output.spot import SpotResult
from capcurve.market.project import Project, parse_factors
from capcurve.market.question import Question
from capcurve.market.spot import run_spot
from capcurve.market.stores import absent_store, store_if_any
from capcurve.model.auction import OFFER_COLUMNS
from capcurve.model.calendar import parse_month
from capcurve.model.places import parse_zone
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.scenario import load_scenario
from capcurve.sources.parse.layout import open_table
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.tables.capacity import FIRST_MONTH, UCAP, read_offers
from capcurve.sources.tables.market_events import read_market_events
from capcurve.sources.tables.market_facts import LOCALITY, factor_rows
from capcurve.store.reader import Store

__all__ = ["SpotResult", "spot"]


def spot(
    auction: PathLike | Mapping[str, Any] | None = None,
    *,
    year: str | None = None,
    season: str | None = None,
    month: str | None = None,
    observed: Mapping[str, float] | Mapping[str, Mapping[str, float]] | str | Sequence[str] | None = None,
    observed_in: str | None = None,
    offers: PathLike | None = None,
    changes: str | Sequence[str] = (),
    parameter_set: str | None = None,
    preview: str | None = None,
    factors: PathLike | None = None,
    champlain_hudson: bool | None = None,
    accept: PathLike | None = None,
    events: PathLike | None = None,
    inflation: float | None = None,
    plant: PathLike | Mapping[str, Any] | None = None,
    zone: str | None = None,
    first_month: str | None = None,
    plant_factor: float | str | Mapping[str, float] | None = None,
    html: PathLike | None = None,
    xlsx: PathLike | None = None,
    options: ReadOptions | None = None,
    store: PathLike | None = None,
) -> SpotResult:
    """Clear the spot auction for a `month`, a `season`, a `year`, or a range of years such as "2027/28..2036/37".

    Each season starts from its last real auction, or from `observed` UCAP prices: {"NYC": 15}, such prices by season,
    or the command's text. `observed_in` names another year to start from. Or `auction`, a TOML file like
    data/examples/spot.toml or its keys, gives one month's requirements and supply.

    The curves are NYISO's, unless `parameter_set` or `preview` names others in the store. `changes` add or remove
    supply, as in "NYC=-500" or "NYC=400:storage_4h", and `events` is a file of dated ones. `factors` is a file of
    estimated accreditation factors. An imported figure that no real year could have raises `ValidationFailed`, unless
    an [[accept]] in the file `accept` covers it.

    `plant`, a plant file or its keys, is valued in `zone` from `first_month`, at its posted accreditation factor or at
    `plant_factor`: a number, or a path by year. `html` and `xlsx` name a page and a workbook to write.
    """

    def opened(file: PathLike | None, anchor: Field) -> Table | None:
        return open_table(str(file), read_bytes(Path(file)), options or ReadOptions(), [anchor]) if file else None

    files = {suffix: Path(name).expanduser() for suffix, name in ((".html", html), (".xlsx", xlsx)) if name}
    for suffix, path in files.items():
        if path.suffix.lower() != suffix:
            raise InputError(f"{path} is not the name of a {suffix} file. End it so, as in prices{suffix}.")
    if not plant and (zone or first_month or plant_factor is not None):
        raise InputError("--zone, --from and --plant-factor are those of a project. Give --plant with them.")
    offered, estimated, dated = opened(offers, UCAP), opened(factors, LOCALITY), opened(events, FIRST_MONTH)
    held = store_if_any(store, needed=bool(parameter_set or preview))
    given = parse_changes([changes] if isinstance(changes, str) else list(changes))
    question = Question(
        auction=None if auction is None else GivenAuction.read(auction),
        year=year,
        season=season,
        month=month,
        observed=observed if isinstance(observed, Mapping) else _prices(observed or []),
        observed_in=observed_in,
        parameter_set=parameter_set,
        preview=preview,
        champlain_hudson=champlain_hudson,
        changes=[*given, *(from_events(read_market_events(dated)) if dated else [])],
        offers=read_offers(offered)[OFFER_COLUMNS] if offered else None,
        estimates=factor_rows(estimated) if estimated else None,
        accepts=load_scenario(accept).accepts,
        project=_project(plant, zone, first_month, plant_factor, held) if plant else None,
        inflation=inflation,
    )
    warn(text for table in (offered, estimated, dated) if table for text in table.notes)
    warn(each.detail for each in absent_store(store))
    result = run_spot(question, held)
    for suffix, path in files.items():
        from capcurve.market.output.files import page, workbook

        write_files(path.parent, {path.name: (page if suffix == ".html" else workbook)(result)})
    return result


def _project(
    plant: PathLike | Mapping[str, Any],
    zone: str | None,
    first_month: str | None,
    factor: float | str | Mapping[str, float] | None,
    store: Store | None,
) -> Project:
    from capcurve.api.dispatch import chosen_plant, past_years

    if not zone:
        raise InputError("Say where the plant is: give --zone, such as --zone J.")
    zone, since, factors = (
        parse_zone(zone),
        f"{parse_month(first_month):%Y-%m}" if first_month else "",
        parse_factors(factor),
    )
    chosen = chosen_plant(plant, zone, [])
    return Project(chosen, zone, since, factors, *past_years(store, chosen, zone))


def _prices(texts: str | Sequence[str]) -> dict[str, Any]:
    """A season's name holds for the prices after it in the same option."""
    found: dict[str, Any] = {}
    for text in [texts] if isinstance(texts, str) else texts:
        prices = found
        # PowerShell turns the commas of an unquoted list into spaces.
        for item in re.split(r"(?<=[\d.])[,;\s]+(?=[A-Za-z])", text.strip()):
            parts = re.fullmatch(r"(?:(summer|winter)\s*:)?([^=:]+)=\s*\$?(\d+\.?\d*|\.\d+)", item, re.IGNORECASE)
            if not parts or parts[2].strip().lower() in ("summer", "winter"):
                raise InputError(
                    f"--observed cannot read '{item}'. Write prices with a decimal point, like "
                    "NYCA=5,G-J=5,NYC=15.25,LI=5, with summer: or winter: before them if they are one season's."
                )
            prices = found.setdefault(parts[1].lower(), {}) if parts[1] else prices
            if prices.setdefault(parts[2].strip(), float(parts[3])) != float(parts[3]):
                raise InputError(f"--observed gives {parts[2].strip()} twice. Give it once, or once for each season.")
    return found
