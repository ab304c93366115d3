"""Requirements, derates and accreditation factors: the year's own where known, or else a listed stand-in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from capcurve.contracts import posted
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import LOCALITIES
from capcurve.model.ucap import resource_class, ucap_mw, ucap_requirement_mw
from capcurve.results import Note, note
from capcurve.store.reader import Store

# Nearest first. Most of G-J is NYC.
_NEIGHBORS = {"NYCA": ("G-J",), "G-J": ("NYC", "NYCA"), "NYC": ("G-J", "NYCA", "LI"), "LI": ("NYCA", "NYC")}
# No figure stands in for a year further off than this.
MOST_YEARS_APART = 4


@dataclass(frozen=True)
class StandIn:
    """What served in one locality in place of a figure. `problem` is the same for every locality that shares it."""

    code: str
    problem: str
    locality: str
    instead: str


@dataclass(frozen=True)
class Figure:
    value: float
    stand_ins: tuple[StandIn, ...] = ()
    # Whether the user imported it, or a part of it, for this very year and place.
    imported: bool = False

    def standing_in(self, *stand_ins: StandIn) -> Figure:
        return Figure(self.value, (*self.stand_ins, *stand_ins))


def combined(formula: Callable[..., float], *parts: Figure | None) -> Figure | None:
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    stand_ins = tuple(each for part in known for each in part.stand_ins)
    return Figure(formula(*(part.value for part in known)), stand_ins, any(part.imported for part in known))


def _best(*ways: Figure | None) -> Figure | None:
    """The user's figures win, then the way that needs no stand-in, then the first."""
    return min(filter(None, ways), key=lambda way: (not way.imported, bool(way.stand_ins)), default=None)


def substitutions(stand_ins: Iterable[StandIn]) -> list[Note]:
    """One note for each problem, which says what served in each locality."""
    groups: dict[tuple[str, str], dict[str, dict[str, None]]] = {}
    for each in stand_ins:
        groups.setdefault((each.code, each.problem), {}).setdefault(each.instead, {})[each.locality] = None
    notes = []
    for (code, problem), ways in groups.items():
        names = [name for name in LOCALITIES if any(name in where for where in ways.values())]
        used = "; ".join(way if len(ways) == 1 else f"for {', '.join(where)}, {way}" for way, where in ways.items())
        notes.append(note(code, ", ".join(names), f"{problem} Used: {used}.", localities=names))
    return notes


def marked_stand_ins(store: Store, source_id: str, locality: str) -> tuple[StandIn, ...]:
    source = store.catalog.sources[source_id]
    problem = f"A file was imported as a stand-in ({source.stand_in})."
    return (StandIn("stand_in_file", problem, locality, source.file_name),) if source.stand_in else ()


# A capability year, a locality, a quantity or a resource class, and a period.
Key = tuple[str, str, str, str]


def _classes(rows: pd.DataFrame) -> list[str | None]:
    return list(map(resource_class, rows["resource"], rows["duration_hours"].fillna(0)))


@dataclass(frozen=True)
class Facts:
    """What is known under one case of 2026/27. `estimates` are the factors of `--factors`."""

    figures: Mapping[Key, Figure]
    factors: Mapping[Key, Figure]
    estimates: Mapping[Key, Figure] = field(default_factory=dict)

    @staticmethod
    def held(store: Store | None, champlain_hudson: bool, estimates: pd.DataFrame | None = None) -> Facts:
        """An import wins over a built-in figure, and a figure for the case over one for any."""
        cases = ("any", f"{'with' if champlain_hudson else 'without'}_champlain_hudson")

        def rows_of(rows: pd.DataFrame) -> Iterator[pd.Series]:
            return (row for case in cases for _, row in rows[rows["case"].fillna("any") == case].iterrows())

        def keyed(tables: Iterable[pd.DataFrame], name: str, value: str) -> dict[Key, Figure]:
            return {
                (row["capability_year"], row["locality"], row[name], row.get("period", "year")): Figure(
                    row[value],
                    marked_stand_ins(store, row["source_id"], row["locality"]) if store and "source_id" in row else (),
                    "source_id" in row,
                )
                for rows in tables
                for row in rows_of(rows)
            }

        own = [[store.read(name)] if store else [] for name in ("market_facts", "accreditation_factors")]
        built_in = posted("posted_accreditation_factors").assign(resource_class=_classes)
        return Facts(
            keyed([posted("posted_market_facts"), *own[0]], "quantity", "value"),
            keyed([built_in, *own[1]], "resource_class", "factor"),
            keyed([] if estimates is None else [estimates], "resource_class", "factor"),
        )

    def posted_first(self) -> Facts:
        """Without the estimates of factors that are posted."""
        return replace(self, estimates={key: each for key, each in self.estimates.items() if key not in self.factors})

    def exact(self, year: CapabilityYear, locality: str, quantity: str, period: str = "year") -> Figure | None:
        return _best(*(self.figures.get((str(year), locality, quantity, each)) for each in (period, "year")))

    def requirement_ucap_mw(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        """As posted, or the ICAP requirement less the fleet's derate."""
        icap, derate = self._requirement_icap_mw(year, locality), self.fleet_derate(year, locality, season)
        stated, summer = (self.exact(year, locality, "requirement_ucap_mw", each) for each in (season, "summer"))
        if summer and not stated and not self._own_derate(year, locality, season):
            stand_in = StandIn("summer_for_winter", "Winter's requirement in UCAP is not known.", locality, "summer's")
            stated = replace(summer, stand_ins=(*summer.stand_ins, stand_in))
        return _best(stated, combined(ucap_mw, icap, derate))

    def _own_icap_mw(self, year: CapabilityYear, locality: str) -> Figure | None:
        peak, share = (self.exact(year, locality, name) for name in ("peak_load_mw", "requirement_share"))
        stated = self.exact(year, locality, "requirement_icap_mw")
        # Some built-in requirements are preliminary, so the product comes before them.
        product = combined(ucap_requirement_mw, peak, share, Figure(0.0))
        return stated if stated and stated.imported else _best(product, stated)

    def _requirement_icap_mw(self, year: CapabilityYear, locality: str) -> Figure | None:
        """The latest that can be said: a year's own requirement, or a later share times the last known peak."""

        def part(name: str, what: str, form: str) -> Figure | None:
            return _nearest(lambda y, place: self.exact(y, place, name), year, locality, what, form)

        peak = part("peak_load_mw", "peak load", "{:,.0f} MW")
        share = part("requirement_share", "requirement's share of peak load", "{:.1%}")
        for each in (year.shifted(-back) for back in range(MOST_YEARS_APART + 1)):
            if self._own_icap_mw(each, locality):
                break
            if peak and share and any(self.exact(each, locality, n) for n in ("requirement_share", "peak_load_mw")):
                return combined(ucap_requirement_mw, peak, share, Figure(0.0))
        return _nearest(self._own_icap_mw, year, locality, "ICAP requirement", "{:,.0f} MW", later=True)

    def _own_derate(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        ucap, icap = self.exact(year, locality, "requirement_ucap_mw", season), self._own_icap_mw(year, locality)
        solved = combined(lambda ucap_mw, icap_mw: 1 - ucap_mw / icap_mw, ucap, icap)
        # A new peak under an old UCAP requirement says nothing of the derate.
        stale = icap and icap.imported and ucap and not ucap.imported
        return self.exact(year, locality, "fleet_derate", season) or (None if stale else solved)

    def fleet_derate(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        def of_either_season(each: CapabilityYear, place: str) -> Figure | None:
            own, summer = self._own_derate(each, place, season), self._own_derate(each, place, "summer")
            stand_in = StandIn("summer_for_winter", "Winter's fleet derate is not known.", locality, "summer's")
            return own or (summer and summer.standing_in(stand_in))

        return _nearest(of_either_season, year, locality, "fleet derate", "{:.2%}", _NEIGHBORS[locality])

    def own_factor(self, year: CapabilityYear, locality: str, name: str) -> Figure | None:
        key = (str(year), locality, name, "year")
        known, estimate = self.factors.get(key), self.estimates.get(key)
        if estimate is None:
            return known
        instead = f"{estimate.value:.4f} of {year}" + (f", not the posted {known.value:.4f}" if known else "")
        problem = f"The accreditation factor of {name} is an estimate, not NYISO's."
        return estimate.standing_in(StandIn("estimated_factor", problem, locality, instead))

    def factor(self, year: CapabilityYear, locality: str, name: str) -> Figure | None:
        what = f"accreditation factor of {name}"
        return _nearest(
            lambda each, place: self.own_factor(each, place, name), year, locality, what, "{:.4f}", _NEIGHBORS[locality]
        )

    @property
    def classes(self) -> list[str]:
        return sorted({key[2] for key in (*self.factors, *self.estimates)})


def _nearest(
    look: Callable[[CapabilityYear, str], Figure | None],
    year: CapabilityYear,
    locality: str,
    what: str,
    form: str,
    neighbors: Iterable[str] = (),
    *,
    later: bool = False,
) -> Figure | None:
    """The figure itself; else the locality's last known; else a neighbor's; else, if `later`, the next known."""
    tries = [(place, -back) for place in (locality, *neighbors) for back in range(MOST_YEARS_APART + 1)]
    tries += [(locality, ahead + 1) for ahead in range(MOST_YEARS_APART * later)]
    for place, shift in tries:
        if found := look(year.shifted(shift), place):
            if (place, shift) == (locality, 0):
                return found
            whose = "its own" if place == locality else f"{place}'s"
            instead = f"{whose} {form.format(found.value)}" + (f" of {year.shifted(shift)}" if shift else "")
            code = "other_years_figure" if place == locality else "neighbors_figure"
            return found.standing_in(StandIn(code, f"The {what} for {year} is not known.", locality, instead))
    return None
