"""What describes a turbine, apart from how it is run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from capcurve.model.base import NonNegative, Number, Positive
from capcurve.model.dispatch.plant import Plant

POLLUTANTS = ("co2", "nox", "so2")
_HOURS_IN_A_LEAP_YEAR = 8784


class Turbine(Plant):
    """A turbine that runs at its full seasonal rating or not at all."""

    kind: Literal["thermal"] = "thermal"
    summer_mw: Positive
    winter_mw: Positive
    heat_rate_btu_per_kwh: Number = Field(ge=1000, le=50_000)
    winter_heat_rate_btu_per_kwh: Number | None = Field(default=None, ge=1000, le=50_000)
    start_cost_usd: NonNegative = 0.0
    start_fuel_mmbtu: NonNegative = 0.0
    min_run_hours: int = Field(default=1, ge=1, le=168)
    run_hour_limit: NonNegative | None = None
    look_ahead_hours: int = Field(default=2, ge=1, le=24)
    dual_fuel: bool = False
    gas_transport_usd_per_mmbtu: NonNegative = 0.0
    gas_tax_rate: Number = Field(default=0.0, ge=0, lt=1)
    oil_transport_usd_per_mmbtu: NonNegative = 0.0
    oil_tax_rate: Number = Field(default=0.0, ge=0, lt=1)
    intraday_gas_premium: Number = Field(default=0.0, ge=0, le=1)
    gas_co2_lb_per_mmbtu: NonNegative = 0.0
    oil_co2_lb_per_mmbtu: NonNegative = 0.0
    gas_nox_lb_per_mmbtu: NonNegative = 0.0
    oil_nox_lb_per_mmbtu: NonNegative = 0.0
    gas_so2_lb_per_mmbtu: NonNegative = 0.0
    oil_so2_lb_per_mmbtu: NonNegative = 0.0

    ratings = ("icap_mw", "summer_dmnc_mw", "winter_dmnc_mw")

    @classmethod
    def needs(cls, name: str, values: Mapping[str, Any]) -> bool:
        return not (name.startswith("oil_") and values["dual_fuel"] is False)

    @classmethod
    def fields_from_rules(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name.replace("_dmnc", ""): value for name, value in values.items()}

    def as_rules(self) -> dict[str, Any]:
        # Every rule gets a value, so that none of another plant's shows through.
        return super().as_rules() | {
            "summer_dmnc_mw": self.summer_mw,
            "winter_dmnc_mw": self.winter_mw,
            "winter_heat_rate_btu_per_kwh": self.winter_heat_rate_btu_per_kwh or self.heat_rate_btu_per_kwh,
            "run_hour_limit": _HOURS_IN_A_LEAP_YEAR if self.run_hour_limit is None else self.run_hour_limit,
        }

    @property
    def most_run_hours(self) -> float | None:
        return self.run_hour_limit

    @property
    def rated_mw(self) -> float:
        return self.icap_mw or self.summer_mw

    @property
    def fuels(self) -> tuple[str, ...]:
        return ("gas", "oil") if self.dual_fuel else ("gas",)

    @property
    def pollutants(self) -> tuple[str, ...]:
        return tuple(p for p in POLLUTANTS if any(self.emissions_lb_per_mmbtu(f, p) for f in self.fuels))

    def emissions_lb_per_mmbtu(self, fuel: str, pollutant: str) -> float:
        return float(getattr(self, f"{fuel}_{pollutant}_lb_per_mmbtu"))
