"""The month's news."""

from __future__ import annotations

from capcurve.api.common import warn
from capcurve.config import PathLike
from capcurve.errors import CapcurveError
from capcurve.market.brief import PREVIEW_FAILED, brief_month, preview_is_due, write_brief
from capcurve.market.output.brief import Brief
from capcurve.market.stores import absent_store, store_if_any
from capcurve.update.request import today


def brief(month: str | None = None, *, preview: bool = True, store: PathLike | None = None) -> Brief:
    """What cleared in a `month`, by default the last; how next November's curves moved; and what needs a person.

    If the store has a month of prices that no preview has seen, one is run first, unless `preview` is false.
    """
    held, problems = store_if_any(store), []
    warn(each.detail for each in absent_store(store))
    month = brief_month(held, month)
    if preview and held and preview_is_due(held, month):
        from capcurve.api.forecast import preview as run_preview

        try:
            run_preview(as_of=f"{month}-01", store=held.root)
        except CapcurveError:
            problems.append(PREVIEW_FAILED.format(month))
        held = store_if_any(store)
    return write_brief(held, month, today(), problems)
