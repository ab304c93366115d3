"""A store as it could have stood on a past day. Forecasts read through this alone, so nothing later reaches them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import pandas as pd

from capcurve.contracts import contract
from capcurve.model.calendar import CapabilityYear
from capcurve.model.escalation import Frequency, has_frequency
from capcurve.model.forecast.inflation import PUBLICATION_LAG_MONTHS, last_start_published, projected_index
from capcurve.results import ParameterSet
from capcurve.store.reader import Store


class AsOf(Store):
    """`added` has, by table, rows that stand in for what was not out yet. `last_period` is by index."""

    def __init__(
        self,
        store: Store,
        day: date,
        added: Mapping[str, pd.DataFrame] | None = None,
        last_period: Mapping[str, pd.Timestamp] | None = None,
    ) -> None:
        super().__init__(store.root, store.catalog, store.index, store.unsaved)
        self.day, self.added, self._last_period = day, dict(added or {}), last_period or {}

    def read(self, table: str, parts: Iterable[str] | None = None, zones: Sequence[str] | None = None) -> pd.DataFrame:
        rows = super().read(table, parts, zones)
        dated = rows["market_date" if "market_date" in rows else contract(table).time]
        known = dated <= pd.Timestamp(self.day)
        if table == "cost_indices":
            known &= ~(dated > pd.Series(self._last_period, dtype=dated.dtype).reindex(rows["series"]).to_numpy())
        # Which release was out on a past day is seldom known, so a forecast reads the latest values.
        rows = rows[known & (table != "index_releases")]
        return pd.concat([rows, self.added[table]], ignore_index=True) if table in self.added else rows

    def official(self, year: CapabilityYear) -> ParameterSet | None:
        """A year's first set counts as posted when it was due, and a replacement when it took effect."""
        terms = self.catalog.terms.get(str(year), [])
        posted = [term for n, term in enumerate(terms) if (term.effective_date if n else year.due_by) <= self.day]
        return self.parameters(posted[-1].set_id) if posted else None

    def with_indices_projected(self, frequencies: Mapping[str, Frequency], through: date, inflation: float) -> AsOf:
        """A period that was not yet published reads as the last one grown at `inflation`."""
        last = {
            name: last_start_published(self.day, PUBLICATION_LAG_MONTHS[each]) for name, each in frequencies.items()
        }
        held, pieces = AsOf(self, self.day, None, last).read("cost_indices"), [contract("cost_indices").empty()]
        for series, rows in held[held["series"].isin(frequencies)].groupby("series"):
            if has_frequency(rows["period_start"], frequencies[series]):
                known = rows.set_index("period_start")
                values = projected_index(known["index_value"], frequencies[series], self.day, through, inflation)
                cited = known["source_id"].sort_index().iloc[-1]
                added = {"series": series, "period_start": values.index, "index_value": values, "source_id": cited}
                pieces.append(pd.DataFrame(added))
        return AsOf(self, self.day, self.added | {"cost_indices": pd.concat(pieces, ignore_index=True)}, last)

    def with_fuel_carried_to(self, day: date, max_days_covered: int) -> AsOf:
        """A month that ends on a weekend would need Monday's quote. The last one before it serves instead."""
        last = self.read("fuel_prices").sort_values("price_date").drop_duplicates(["fuel", "hub"], keep="last")
        age_days = (pd.Timestamp(day) - last["price_date"]).dt.days
        recent = last[age_days.between(1, max_days_covered - 1)]
        carried = recent.assign(price_date=pd.Timestamp(day).as_unit("us"))
        return AsOf(self, self.day, self.added | {"fuel_prices": carried}, self._last_period)
