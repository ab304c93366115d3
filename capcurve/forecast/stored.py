"""A stored preview in the shape of a set, for `show`, `diff` and `explain`."""

from __future__ import annotations

from dataclasses import dataclass

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.report.derivation import PER_YEAR, Derivation
from capcurve.report.steps import Place, Step, Term
from capcurve.results import DataWindow, Forecast, ParameterSet, StoredPlan, note
from capcurve.rules.book import RuleBook
from capcurve.store.reader import PublishedSet, Store

LATEST = "preview"


@dataclass(frozen=True, repr=False, kw_only=True)
class StoredPreview(PublishedSet):
    """The window of its `parameters` ends with the last actual price."""

    forecast: Forecast

    @property
    def standing(self) -> str:
        return f"preview as of {self.forecast.as_of}"

    @property
    def plan(self) -> StoredPlan:
        """A preview keeps its rules in one list, so those of a locality are picked by scope, the narrowest last."""
        plan, rules = StoredPlan(), self.parameters.rules
        for name, place in self.parameters.localities.items():
            scopes = ("", f"zone.{place.zone}.", f"locality.{name}.")
            plan[name] = {scope: [rule for rule in rules if rule.key == scope + rule.bare_key] for scope in scopes}
        return plan


def stored_preview(store: Store, name: object) -> StoredPreview | None:
    """By its id, by `preview:YEAR` for that year's latest, or by `preview` for the latest of all. Else None."""
    held = [key for key, entry in store.catalog.studies.items() if entry.kind == "preview"]
    word, _, year = str(name).partition(":")
    if word == LATEST:
        previews = [store.forecast(key) for key in reversed(held)]
        previews = [each for each in previews if not year or each.rules_year == str(CapabilityYear.parse(year))]
        if not previews:
            raise InputError(f"The store {store.root} has no {name}. Run `capcurve preview{f' {year}' * bool(year)}`.")
        found = max(previews, key=lambda each: (each.as_of, each.rules_year))
    else:
        matching = [key for key in store.catalog.results if key.startswith(str(name))]
        if len(matching) != 1 or matching[0] not in held:
            return None
        found = store.forecast(matching[0])
    (own,) = found.years
    fields = dict(found) | dict(own)
    fields["window"] = DataWindow(start=own.window.start, end=found.actual_through)
    fields["reset_first_year"] = str(RuleBook(CapabilityYear.parse(own.capability_year)).reset.first_year)
    notice = note("preview", found.id, f"{found.id} is a preview as of {found.as_of}: an estimate, and never official.")
    folder = store.root / store.catalog.studies[found.id].folder
    return StoredPreview(
        ParameterSet(**fields), "unofficial", None, store.root, folder, store, (notice,), forecast=found
    )


class PreviewDerivation(Derivation):
    """A preview keeps no monthly ICAP or index values, so its tree stops at the figures that came from them."""

    def _withheld(self, place: Place, name: str, value: float, unit: str) -> Step:
        return self._add(Step(place, name, value, unit, "estimated", "From what was known on the preview's day"))

    def _net_eas(self) -> Term:
        if (steps := self.figures.net_eas_steps) is None:
            return super()._net_eas()
        place, rules = Place("Net EAS", "Net revenue"), self._group(f"{self.figures.plant_kind}.")
        source = f"Dispatch on actual prices through {self.content.parameters.window.end}, then on the median path"
        mean = Step(
            place, "Mean net revenue", steps.mean_net_revenue_usd_per_kw_year, PER_YEAR, "modelled", source, rules
        )
        factor = self._withheld(place, "Revenue escalation", steps.escalation_factor, "ratio")
        return self._add(mean) * factor + self._rule(place, "Voltage support", "voltage_support_usd_per_kw_year")
