"""One plant's revenue by year and case: capacity at its own factor, and energy and reserves as in past years."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.market.assumptions import BASE, Case, assumptions
from capcurve.market.changes import Change, share_of_season
from capcurve.model.calendar import SEASON_MONTHS, SEASONS, CapabilityYear, parse_month
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.plant import Plant
from capcurve.model.places import innermost_locality
from capcurve.model.ucap import resource_class
from capcurve.results import Note, note

NAME = "The project"
# As many as an annual update averages.
YEARS_AVERAGED = 3


@dataclass(frozen=True)
class Project:
    """`past` has a row for each whole year that it was dispatched on: `year`, `middle` and `net_revenue_usd_per_kw`."""

    plant: Plant
    zone: str
    first_month: str
    factors: Mapping[int, float]
    past: pd.DataFrame
    notes: Sequence[Note] = ()

    @property
    def first_year(self) -> CapabilityYear | None:
        return CapabilityYear.containing(parse_month(self.first_month)) if self.first_month else None

    @property
    def change(self) -> Change:
        """A battery has its duration's factor, and a turbine's is taken as 1. The derate is its forced outage rate."""
        plant, ratings = self.plant, self.plant.model_dump()
        if plant.kind == "battery":
            mw = dict.fromkeys(SEASONS, plant.rated_mw)
            kind, factors = resource_class("storage", ratings["energy_mwh"] / plant.rated_mw), self.factors
        else:
            mw = {season: plant.as_rules()[f"{season}_dmnc_mw"] for season in SEASONS}
            kind, factors = None, self.factors or {0: 1.0}
        derate = plant.forced_outage_rate or None
        at_fleet_derate = derate is None and kind is None
        return Change(NAME, innermost_locality(self.zone), mw, kind, factors, derate, at_fleet_derate, self.first_month)

    def energy_usd_per_kw_year(self, year: CapabilityYear, inflation: float) -> float:
        """The mean of its last years, each in the dollars of `year`. NaN without any."""
        past, middle = self.past.tail(YEARS_AVERAGED), year.first + 10 / 12
        return float((past["net_revenue_usd_per_kw"] * (1 + inflation) ** (middle - past["middle"])).mean())


def parse_factors(given: str | float | Mapping[str, float] | None) -> dict[int, float]:
    """One factor, or a path such as 2028/29=0.8,2036/37=0.6. It is straight between its years and level beyond them."""
    remedy = "Write --plant-factor 0.8, or a path: 2028/29=0.8,2036/37=0.6."
    pairs = [part.rpartition("=")[::2] for part in str(given).replace(",", " ").split()] if given is not None else []
    found = {}
    for year, factor in given.items() if isinstance(given, Mapping) else pairs:
        try:
            value = float(str(factor).removesuffix("%")) / (100 if str(factor).endswith("%") else 1)
        except ValueError:
            value = np.nan
        if not 0 <= value <= 1 or (not year and len(pairs) > 1):
            raise InputError(f"'{factor}' is not a year's accreditation factor, from 0 to 1. {remedy}")
        found[CapabilityYear.parse(year).first if year else 0] = value
    return found


def revenue(project: Project, localities: pd.DataFrame, changes: pd.DataFrame, inflation: float) -> pd.DataFrame:
    """A row for each case and year. The prices of `localities` already have the project's own effect."""
    change, rows = project.change, []
    prices = localities[localities["locality"] == change.locality].set_index(["capability_year", "season"])
    sold = changes[changes["name"] == NAME].set_index(["capability_year", "season"])
    cases = {"low": assumptions().cases["low"], BASE: Case(), "high": assumptions().cases["high"]}
    for name, case in cases.items():
        column = "price_usd_per_kw_month" if name == BASE else f"price_{name}_case_usd_per_kw_month"
        for text in sold.index.unique("capability_year"):
            year, row = CapabilityYear.parse(text), {"capability_year": text, "case": name}
            row["accreditation_factor"], capacity_usd = sold.loc[text, "accreditation_factor"].iloc[0], 0.0
            for season in SEASONS:
                mw, price = sold["ucap_mw"].get((text, season), 0.0), prices.loc[(text, season), column]
                row |= {f"{season}_ucap_mw": mw, f"{season}_price_usd_per_kw_month": price}
                capacity_usd += mw * price * KW_PER_MW * SEASON_MONTHS
            in_service = sum(share_of_season(change, year, season) for season in SEASONS) / len(SEASONS)
            usd_per_kw = project.energy_usd_per_kw_year(year, inflation) * (1 + case.energy_revenue) * in_service
            energy_usd = usd_per_kw * project.plant.rated_mw * KW_PER_MW
            earned = {"capacity_revenue_usd": capacity_usd, "energy_and_reserve_revenue_usd": energy_usd}
            rows.append(row | earned | {"total_revenue_usd": capacity_usd + energy_usd})
    return pd.DataFrame(rows)


def factor_notes(project: Project) -> list[Note]:
    if project.factors:
        return []
    if project.plant.kind != "battery":
        return [note("assumed_factor", "plant", "The turbine's accreditation factor is taken as 1.")]
    detail = (
        "The project's accreditation factor stays at the last one known, though storage's falls as more is built. "
        "--plant-factor gives a path."
    )
    return [note("level_factor", "plant", detail)]
