"""What a flow says as it starts and ends: a line for the log of `serve`, and on failure an alert to a webhook."""

from __future__ import annotations

import html
import logging
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import httpx

from capcurve.errors import Withheld
from capcurve.model.calendar import NEW_YORK
from capcurve.sources.addresses import load_addresses, without_secrets
from capcurve.sources.network import web_client
from capcurve.store.opening import open_store

log = logging.getLogger(__name__)

_LONGEST_TEXT = 3000
_SLACK_HOSTS = ("hooks.slack.com", "hooks.slack-gov.com")


def log_start(flow: Any, flow_run: Any, state: Any) -> None:
    _log_line(flow, flow_run, "started")


def log_ending(flow: Any, flow_run: Any, state: Any) -> None:
    if not state.is_completed():
        # A `Withheld` error has the full words, which may be shown on this machine.
        why = state.data.original if isinstance(state.data, Withheld) else reason(state)
        _log_line(flow, flow_run, f"ended as {state.name}: {why}")
        return
    _log_line(flow, flow_run, f"ended as {state.name}")
    if flow_run.deployment_id:
        catalog = open_store(Path(flow_run.parameters["store"]), missing_ok=True).catalog
        for each in (each for each in catalog.sets.values() if each.stored_at_utc >= flow_run.start_time):
            _log_line(
                flow, flow_run, f"stored set {each.id}: {each.capability_year}, {catalog.role(each.id)}, {each.basis}"
            )


def _log_line(flow: Any, flow_run: Any, words: str) -> None:
    """Only for a deployment's run, which is a process of its own whose output goes to that of `serve` or a worker."""
    if flow_run.deployment_id:
        clock = f"{datetime.now(ZoneInfo(NEW_YORK)):%Y-%m-%d %H:%M:%S %Z}"
        print(f"{clock} {flow.name} ({flow_run.name}) {words}", file=sys.stderr, flush=True)


def notify(flow: Any, flow_run: Any, state: Any) -> None:
    about = {"flow": flow.name, "run_id": str(flow_run.id), "state": state.name}
    if problem := tell_webhook(f"{flow.name} ({flow_run.name}) ended as {state.name}", reason(state), about):
        _log_line(flow, flow_run, f"sent no alert. {problem}")


def tell_webhook(heading: str, detail: str, about: dict[str, str]) -> str:
    """Returns what went wrong, if anything did. The address is a secret, so it comes only from the environment."""
    url = os.environ.get("CAPCURVE_WEBHOOK")
    if not url:
        return ""
    try:
        body = message(url, heading, detail) | about
        with web_client(load_addresses().http) as client:
            client.post(url, json=body, timeout=20, follow_redirects=False).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        # Only the kind: the error's text holds the address.
        kind = f"status {error.response.status_code}" if isinstance(error, httpx.HTTPStatusError) else None
        problem = f"The webhook could not be told ({kind or type(error).__name__})."
        log.warning("%s", problem)
        return problem
    return ""


def reason(state: Any) -> str:
    """Why a run ended as it did, without Prefect's preamble."""
    return without_secrets(state.message or "").removeprefix("Flow run encountered an exception: ")


def message(url: str, heading: str, detail: str) -> dict[str, Any]:
    """Slack shows `text`. Teams shows only an Adaptive Card, and its addresses vary, so all but Slack get both."""
    text = f"{heading}: {detail}"[:_LONGEST_TEXT]
    if urlsplit(url).hostname in _SLACK_HOSTS:
        # Slack takes <…> for a link or a mention.
        return {"text": html.escape(text, quote=False)}
    # Unlike a TextBlock, a TextRun is not read as Markdown, so words from a user's file stay as they are.
    lines = [line for line in detail[:_LONGEST_TEXT].splitlines() if line.strip()]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [
            {"type": "TextBlock", "text": heading, "weight": "Bolder", "wrap": True},
            *({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines),
        ],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"text": text, "type": "message", "attachments": [attachment]}
