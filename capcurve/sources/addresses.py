"""Where data is pulled from: data/sources.toml, under the user's own changes."""

from __future__ import annotations

import os
import re
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from capcurve.config import packaged, read_toml, validated
from capcurve.errors import InputError, SourceUnavailable
from capcurve.model.base import Parameters

_HEADER_TEXT = r"^[ -~]*$"
_SECRET_VARIABLES = ("BLS_API_KEY", "FRED_API_KEY", "CAPCURVE_WEBHOOK", "PREFECT_API_KEY", "PREFECT_API_AUTH_STRING")


class HttpSettings(Parameters):
    connections: int = Field(ge=1, le=16)
    timeout_seconds: float = Field(gt=0)
    attempts: int = Field(ge=1)
    backoff_seconds: float = Field(ge=0)
    longest_wait_seconds: float = Field(ge=0)
    ca_file: str
    user_agent: str = Field(pattern=_HEADER_TEXT)


class _NewHostFolder(Parameters):
    folder: str
    since: date


class _Nyiso(Parameters):
    old_host: str
    monthly_path: str
    daily_path: str
    new_host: str
    new_path: str
    datasets: dict[str, _NewHostFolder]


class _Icap(Parameters):
    folder_url: str
    names: list[str]
    labels: dict[str, str]
    codes: dict[str, str]

    def lack_of_folder(self, year: object) -> str:
        """What to do if a year's reports cannot be asked for. Empty if they can."""
        if str(year) in self.codes or "{code}" not in self.folder_url:
            return ""
        return (
            f"The folder of {year}'s ICAP Market Reports is not known. It is the number in a report's address on "
            "NYISO's site: add it under [icap.codes] in the file that CAPCURVE_SOURCES names."
        )


class _Auctions(Parameters):
    base_url: str
    seasons_path: str
    page_path: str
    since: date


class Agencies(Parameters):
    bls_url: str
    bls_series: list[str]
    qcew_url: str
    fred_api_url: str
    fred_csv_url: str
    fred_vintage_api_url: str
    fred_vintage_csv_url: str
    fred_series: list[str]
    fred_user_agent: str = Field(pattern=_HEADER_TEXT)
    henry_hub_url: str
    oil_url: str


class Addresses(Parameters):
    http: HttpSettings
    nyiso: _Nyiso
    icap: _Icap
    auctions: _Auctions
    # None under a mirror, which stands for NYISO's site alone.
    agencies: Agencies | None


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def offline_by_setting() -> bool:
    return os.environ.get("CAPCURVE_OFFLINE", "").lower() not in ("", "0", "false", "no")


def require_pull_allowed(source: str | None) -> None:
    """Offline, only a source that the user names is read."""
    if not source and offline_by_setting():
        raise SourceUnavailable("CAPCURVE_OFFLINE is set, so nothing is pulled. Unset it, or give --source.")


def load_addresses(mirror: str | None = None) -> Addresses:
    """With a `mirror`, every request goes there and nowhere else."""
    values, own = read_toml(packaged("data") / "sources.toml"), os.environ.get("CAPCURVE_SOURCES")
    if own:
        values = _overlaid(values, read_toml(Path(own)))
    if mirror:
        host = mirror.rstrip("/")
        changes = {"nyiso": {"old_host": host, "new_host": host}, "icap": {"folder_url": f"{host}/icap"}}
        values = _overlaid(values, {**changes, "agencies": None})
    return validated(Addresses, values, own or "sources.toml")


def _overlaid(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    nested = {key for key, value in changes.items() if isinstance(value, dict) and isinstance(base.get(key), dict)}
    return {**base, **changes, **{key: _overlaid(base[key], changes[key]) for key in nested}}


def filled(template: str, **fields: object) -> str:
    try:
        return template.format(**fields)
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"The address {shown(template)} has a bad field ({error}). Use: {', '.join(fields)}."
        ) from None


def shown(url: str) -> str:
    """An address without its password or keys, fit for messages and for the store."""
    parts = urlsplit(url)
    query = "&".join(pair for pair in parts.query.split("&") if pair.partition("=")[0] in ("id", "series_id"))
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query=query, fragment="").geturl()


def without_secrets(text: str) -> str:
    """For words that are not capcurve's own: BLS, for one, repeats the key that it refuses."""
    for name in _SECRET_VARIABLES:
        if secret := os.environ.get(name, "").strip():
            text = text.replace(secret, f"[{name}]")
    return re.sub(r"(?<=://)(?!NAME:PASSWORD@)[^/\s]*@", "", text)
