"""The brief that ends the monthly flow."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from capcurve.flows.hooks import tell_webhook
from prefect.artifacts import create_markdown_artifact

from capcurve.errors import CapcurveError
from capcurve.market.brief import PREVIEW_FAILED, next_to_be_posted, preview_is_due, write_brief
from capcurve.market.output import brief as report
from capcurve.model.places import LOCALITIES
from capcurve.store.opening import open_store

# As many as the command draws.
PATHS = 101


def send_brief(root: Path, today: date, problems: Sequence[str]) -> None:
    """As an artifact and to the webhook, after a preview if one is due."""
    month, first = f"{today:%Y-%m}", today.replace(day=1)
    if preview_is_due(open_store(root, missing_ok=True), month):
        from capcurve.flows.forecast import preview

        try:
            preview(str(root), str(next_to_be_posted(first)), first, None, list(LOCALITIES), PATHS, 1)
        except CapcurveError:
            problems = [*problems, PREVIEW_FAILED.format(month)]
    brief = write_brief(open_store(root, missing_ok=True), month, today, problems)
    create_markdown_artifact(report.markdown(brief), key="brief")
    tell_webhook("Capacity brief", f"{report.headline(brief)}\n{report.chat_lines(brief)}", {"brief": month})
