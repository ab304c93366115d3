"""What a user says about a file that the file does not say itself."""

from __future__ import annotations

from datetime import date
from typing import Literal

from pydantic import Field

from capcurve.model.base import Parameters


class ReadOptions(Parameters):
    """What a file does not say about itself. Each is a flag of `import` and a key under [[inputs]]."""

    market: Literal["day_ahead", "real_time"] | None = None
    dataset: Literal["damlbmp", "rtlbmp", "realtime", "damasp", "rtasp", "palIntegrated"] | None = None
    zone: str | None = None
    product: str | None = None
    fuel: Literal["gas", "oil"] | None = None
    hub: str | None = None
    dated_by: Literal["flow_day", "trade_day"] | None = None
    covers: Literal["day", "week_starting", "week_ending", "month"] | None = None
    unit: Literal["usd_per_mmbtu", "usd_per_therm", "usd_per_gallon", "usd_per_barrel"] | None = None
    pollutant: Literal["co2", "nox", "so2"] | None = None
    series: str | None = None
    known_on: date | None = None
    capability_year: str | None = None
    # Of a posting's prices.
    season: Literal["summer", "winter"] | None = None
    # Resource classes beside the known ones, with commas between them.
    new_classes: str | None = None
    time_zone: Literal["new_york", "utc", "est"] | None = None
    clock_change: Literal["counted", "by_clock"] | None = None
    # Leave out the rows of the hour that the clocks skip in March, even if they hold a number.
    drop_filler: bool = False
    date_order: Literal["month_first", "day_first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    # From capcurve's name for a column or row to the file's own label.
    labels: dict[str, str] = Field(default_factory=dict)


class InputFile(ReadOptions):
    kind: str
    path: str
    stand_in: str = ""
    confidential: bool = False
    # The user's own forecast, which takes the place of the price model and enters no table.
    forecast: bool = False

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))
