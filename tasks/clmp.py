"""Tasks of capacity pricing."""

from __future__ import annotations

from capcurve.tasks.common import uncached_task

from capcurve.reliability.clmp import study

open_market = uncached_task(study.open_market)
clear_months = uncached_task(study.clear_months)
answer_questions = uncached_task(study.answer_questions)
draft_study = uncached_task(study.draft_study)
store_study = uncached_task(study.store_study)
