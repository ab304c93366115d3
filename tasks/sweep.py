"""Tasks of a sweep."""

from __future__ import annotations

from capcurve.tasks.common import uncached_task

from capcurve.update.inputs.gather import gather
from capcurve.update.sweep import study, variants

gather_inputs = uncached_task(gather)
compute_variants = uncached_task(variants.compute_variants)
draft_sweep = uncached_task(study.draft_sweep)
