"""Another plant in place of the rules' own, as rules to lay over them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from capcurve.config import read_toml
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.dispatch.plants import PLANT_KINDS
from capcurve.rules.book import RuleBook, Rules
from capcurve.rules.keys import checked, keys_under, known_keys
from capcurve.rules.resets import Rule, covered_years
from capcurve.update.plan import declared_plant

VARIED = "Varied in the sweep"
_KINDS = {"frame_turbine": "thermal", **{kind: kind for kind in PLANT_KINDS}}
_RATINGS = ("icap_mw", "summer_dmnc_mw", "winter_dmnc_mw")


def plant_rules(name: str, rules: Rules, folder: Path) -> list[Rule]:
    """`name` is frame_turbine, battery, a capability year or a plant file. Empty for the year's own plant."""
    if name.endswith(".toml"):
        overlay = _from_file(folder / name)
    else:
        year = _year_of(name, rules)
        if rules.book.reset.first_year <= year <= rules.book.reset.last_year:
            return []
        overlay = _from_year(year, rules)
    if rules.find("level_of_excess") and rules.one_of("level_of_excess", "requirement_mw") == "level_of_excess":
        # The requirement stays as it is, so the level of excess follows the plant's size.
        excess = rules["level_of_excess"] - 1
        if excess > 0 and rules.find("icap_mw"):
            overlay.append(varied_rule("requirement_mw", rules["icap_mw"] / excess, folder))
    return overlay


def varied_rule(key: str, value: Any, file: Path) -> Rule:
    return Rule(*checked(key, value, file), "assumed", VARIED, from_scenario=True, varied=True)


def _year_of(name: str, rules: Rules) -> CapabilityYear:
    if name[:1].isdigit():
        return CapabilityYear.parse(name)
    years = [year for year in covered_years() if RuleBook(year).general()["plant_kind"] == _KINDS.get(name)]
    if not years:
        raise InputError(f"'{name}' is not a plant. Use frame_turbine, battery, a capability year or a .toml file.")
    return min(years, key=lambda year: abs(year.first - rules.book.year.first))


def _from_year(year: CapabilityYear, rules: Rules) -> list[Rule]:
    theirs = Rules(RuleBook(year), rules.scopes)
    kind = theirs["plant_kind"]
    # The scenario's own values for that kind of plant still hold.
    keys = [key for key in (*keys_under(kind), "gas_hub") if not ((own := rules.find(key)) and own.from_scenario)]
    overlay = []
    for key in ("plant_kind", *_RATINGS, *keys):
        if (rule := theirs.find(key)) and rule.substitution:
            # A stand-in keeps its source, so that the sweep still lists it.
            overlay.append(replace(rule, scope="", from_scenario=True))
        elif rule:
            overlay.append(replace(rule, scope="", from_scenario=True, source=VARIED, varied=True))
        elif known_keys()[key].optional:
            # A rule without a value hides that of the year's own plant.
            overlay.append(Rule("", known_keys()[key], None, "assumed", VARIED, from_scenario=True, varied=True))
    return overlay


def _from_file(path: Path) -> list[Rule]:
    """A plant file may also give the plant's gross_cone_usd_per_kw_year."""
    declared = read_toml(path)
    gross_cone = declared.pop("gross_cone_usd_per_kw_year", None)
    plant = declared_plant(declared, str(path))
    try:
        own = plant.as_rules()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    values = {key: own[key.rpartition(".")[2]] for key in (*keys_under(plant.kind), *_RATINGS)}
    values |= {"plant_kind": plant.kind} | ({} if gross_cone is None else {"gross_cone_usd_per_kw_year": gross_cone})
    return [varied_rule(key, value, path) for key, value in values.items()]
