"""Tasks of forecasts and previews."""

from __future__ import annotations

from capcurve.tasks.common import uncached_task

from capcurve.forecast import estimates, gather, study

gather_known = uncached_task(gather.gather)
estimate_locality = uncached_task(estimates.estimate)
draft_forecast = uncached_task(study.draft_forecast)
