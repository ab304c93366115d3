"""The spot auction calculator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from capcurve.api.common import warn
from capcurve.config import PathLike, read_bytes
from capcurve.market.auction_file import GivenAuction
from capcurve.market.changes import parse_changes
from capcurve.market.outcome import SpotResult
from capcurve.market.spot import Question, run_spot
from capcurve.market.stores import absent_store, store_if_any
from capcurve.model.auction import OFFER_COLUMNS
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.scenario import load_scenario
from capcurve.sources.parse.layout import open_table
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.tables.capacity import UCAP, read_offers
from capcurve.sources.tables.market_facts import LOCALITY, factor_rows

__all__ = ["SpotResult", "spot"]


def spot(
    auction: PathLike | Mapping[str, Any] | None = None,
    *,
    year: str | None = None,
    season: str | None = None,
    month: str | None = None,
    observed: Mapping[str, float] | Mapping[str, Mapping[str, float]] | None = None,
    observed_in: str | None = None,
    offers: PathLike | None = None,
    changes: str | Sequence[str] = (),
    parameter_set: str | None = None,
    preview: str | None = None,
    factors: PathLike | None = None,
    champlain_hudson: bool | None = None,
    accept: PathLike | None = None,
    options: ReadOptions | None = None,
    store: PathLike | None = None,
) -> SpotResult:
    """Clear the spot auction for a month of one `season`, or for both seasons and the whole `year`.

    Supply is inferred from cleared UCAP prices: `observed` ({"NYCA": 5, …}, or such prices by season), or else those
    held for the year or the `month`. `observed_in` names another year that they are from. Or `auction`, a TOML file
    like data/examples/spot.toml or its keys, gives one month's requirements and supply.

    The curves are NYISO's, unless `parameter_set` or `preview` names others in the store. `changes` add or
    remove supply: UCAP as in "NYC=-500", or ICAP as in "NYC=400:storage_4h". All add up.
    `factors` is a file of estimated accreditation factors. An imported figure that no real year could have raises
    `ValidationFailed`, unless an [[accept]] in the file `accept`, such as a scenario, covers it.
    """

    def opened(file: PathLike | None, anchor: Field) -> Table | None:
        return open_table(str(file), read_bytes(Path(file)), options or ReadOptions(), [anchor]) if file else None

    offered, estimated = opened(offers, UCAP), opened(factors, LOCALITY)
    question = Question(
        auction=None if auction is None else GivenAuction.read(auction),
        year=year,
        season=season,
        month=month,
        observed=observed or {},
        observed_in=observed_in,
        parameter_set=parameter_set,
        preview=preview,
        champlain_hudson=champlain_hudson,
        changes=parse_changes([changes] if isinstance(changes, str) else list(changes)),
        offers=read_offers(offered)[OFFER_COLUMNS] if offered else None,
        estimates=factor_rows(estimated) if estimated else None,
        accepts=load_scenario(accept).accepts,
    )
    warn(text for table in (offered, estimated) if table for text in table.notes)
    held = store_if_any(store, needed=bool(parameter_set or preview))
    warn(each.detail for each in absent_store(store))
    return run_spot(question, held)
