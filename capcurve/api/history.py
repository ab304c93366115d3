"""Curves, postings and auction prices over the years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from capcurve.config import PathLike, write_files
from capcurve.errors import InputError
from capcurve.market.history import History, market_history
from capcurve.market.stores import absent_store, store_if_any
from capcurve.model.places import LOCALITIES, parse_localities


def history(
    *, localities: str | Sequence[str] | None = None, html: PathLike | None = None, store: PathLike | None = None
) -> History:
    """Our curves, NYISO's postings and auction prices, by year, season and locality. It needs no store.

    `html` names a file for one offline page with charts.
    """
    wanted, held = parse_localities(localities) or LOCALITIES, store_if_any(store)
    found = market_history(held, wanted)
    found = replace(found, warnings=[*absent_store(store), *found.warnings])
    if html is None:
        return found
    from capcurve.market.output.history_page import page

    path = Path(html).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a page. End it with .html, as in --html history.html.")
    write_files(path.parent, {path.name: page(found.rows, found.spot_prices, found.warnings)})
    return replace(found, html=path)
