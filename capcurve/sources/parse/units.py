"""Units as headers and titles write them, and what each is worth."""

from __future__ import annotations

import re
from dataclasses import dataclass

from capcurve.sources.parse.names import NAMES

PER_MWH, MW, PER_MMBTU, PER_SHORT_TON = "$/MWh", "MW", "$/MMBtu", "$/short ton"
PER_KW_MONTH, PER_KW_YEAR = "$/kW-month", "$/kW-year"

# For each unit of a table, how much of its quantity is in one of each other quantity.
_SIZES: dict[str, dict[str, float]] = {
    PER_MWH: {"MWh": 1, "MW": 1, "kWh": 0.001},
    MW: {"MW": 1, "MWh": 1, "kW": 0.001, "kWh": 0.001, "GW": 1000, "GWh": 1000},
    # The assumed heat content of ultra-low-sulfur distillate: 5.770 MMBtu in a barrel of 42 gallons.
    PER_MMBTU: {"MMBtu": 1, "therm": 0.1, "GJ": 1 / 1.05505585262, "gallon": 5.770 / 42, "barrel": 5.770},
    PER_SHORT_TON: {"short ton": 1, "metric ton": 1 / 0.90718474, "pound": 1 / 2000},
    PER_KW_MONTH: {"kW-month": 1, "kW": 1, "MW-month": 1000},
    PER_KW_YEAR: {"kW-year": 1, "kW": 1, "MW-year": 1000},
}
_MONEY, _QUANTITIES = NAMES["money"], NAMES["unit"]


def _any_of(patterns: dict[str, str]) -> str:
    return "|".join(f"(?:{pattern})" for pattern in patterns.values())


# For text as `names.spaced` gives it.
UNIT = re.compile(
    rf"(?<![a-z])(?:(?P<money>{_any_of(_MONEY)})(?![a-z]) ?(?:/ ?|per |a )?)?"
    rf"(?:(?:/ ?|per )?(?P<quantity>{_any_of(_QUANTITIES)})(?![a-z])|(?(money)|(?!)))"
)


@dataclass(frozen=True)
class Unit:
    money: str = ""
    quantity: str = ""

    def __str__(self) -> str:
        return "/".join(filter(None, (self.money, self.quantity)))

    def divisor(self, target: str) -> float | None:
        """What a value in this unit is divided by to be in `target`, or None if it cannot be converted."""
        size = _SIZES[target].get(self.quantity, None if self.quantity or self.money == "cents" else 1)
        if size is None or self.money == "another currency" or (self.money and target == MW):
            return None
        return 1 / size if target == MW else size * (100 if self.money == "cents" else 1)


def unit_of(match: re.Match[str]) -> Unit:
    def named(text: str | None, patterns: dict[str, str], after: str = "") -> str:
        found = (name for name, p in patterns.items() if re.fullmatch(f"(?:{p}){after}", f"{text}{after}"))
        return next(found, "") if text else ""

    return Unit(named(match["money"], _MONEY, "/"), named(match["quantity"], _QUANTITIES))
