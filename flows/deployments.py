"""The deployments that `capcurve serve` offers."""

from __future__ import annotations

from typing import Any

from capcurve.flows.backfill import backfill, monthly_pull
from capcurve.flows.update import annual_update
from capcurve.flows.years import update_years
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from capcurve.model.calendar import NEW_YORK

MONTHLY = "0 6 10 * *"
# Twice, so that there is time to mend what the first run finds before 30 November.
ANNUAL = "0 6 1,15 11 *"


def deployments(store: str, scenario: str | None, source: str | None) -> list[Any]:
    def deployment(flow: Any, name: str, cron: str | None, **parameters: str | None) -> Any:
        return flow.to_deployment(
            name=name,
            schedule=Cron(cron, timezone=NEW_YORK) if cron else None,
            parameters={"store": store, "source": source, **parameters},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )

    return [
        deployment(monthly_pull, "monthly", MONTHLY),
        deployment(annual_update, "annual", ANNUAL, scenario=scenario),
        deployment(update_years, "on-demand", None, scenario=scenario),
        deployment(backfill, "on-demand", None),
    ]
