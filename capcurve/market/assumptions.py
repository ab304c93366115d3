"""What is assumed of the years to come, from data/outlook.toml."""

from __future__ import annotations

from functools import cache

from capcurve.config import packaged, read_toml, validated
from capcurve.model.base import Parameters

BASE = "base"


class Case(Parameters):
    """Shares by which it differs from the base. That of `load_growth` is for each year."""

    load_growth: float = 0.0
    supply: float = 0.0
    gross_cone: float = 0.0
    energy_revenue: float = 0.0

    def __str__(self) -> str:
        return (
            f"load {self.load_growth:+.1%} a year, supply {self.supply:+.0%}, gross CONE {self.gross_cone:+.0%} and "
            f"energy revenue {self.energy_revenue:+.0%}"
        )


class Assumptions(Parameters):
    inflation: float
    cases: dict[str, Case]


@cache
def assumptions() -> Assumptions:
    path = packaged("data") / "outlook.toml"
    return validated(Assumptions, read_toml(path), str(path))
