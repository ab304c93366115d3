"""Finding out what would fail on this computer, before a real run does."""

from __future__ import annotations

import logging
import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.flows.runtime import describe_server
from capcurve.ingest import diagnosis
from capcurve.ingest.diagnosis import Checked, tried
from capcurve.ingest.pulls import last_months
from capcurve.ingest.readiness import obstacles, series_needed
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.scenario import ScenarioLike, scenario_name
from capcurve.sources.addresses import load_addresses, without_secrets
from capcurve.store.opening import open_store, store_path
from capcurve.update.request import coming_year, today

log = logging.getLogger(__name__)

_LIBRARIES = ("capcurve", "prefect", "great-expectations", "duckdb", "pandas", "pyarrow", "httpx", "truststore")


@dataclass(frozen=True)
class Diagnosis:
    """`ok` unless a check failed. It holds no key, password or webhook address, so it can go into a bug report."""

    ok: bool
    versions: dict[str, str]
    checks: list[Checked]


def doctor(
    year: str | None = None, *, scenario: ScenarioLike | None = None, store: PathLike | None = None
) -> Diagnosis:
    """Try each source once with its real reader, and check the store, Prefect, the proxy and the certificates.

    It asks for data that `year` needs, by default the coming one. A `scenario` is checked too. Nothing is stored.
    """
    chosen, checks = CapabilityYear.parse(year) if year else coming_year(), []
    for check in _checks(chosen, scenario_name(scenario), store_path(store)):
        log.info("Checked: %s", check.name)
        checks.append(replace(check, detail=_anonymous(check.detail)))
    versions = {"system": platform.platform(), "python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    return Diagnosis(all(check.status != "failed" for check in checks), versions, checks)


def _anonymous(text: str) -> str:
    home = Path.home()
    return without_secrets(text.replace(str(home), "~") if len(home.parts) > 2 else text)


def _checks(year: CapabilityYear, scenario: PathLike | None, root: Path) -> Iterator[Checked]:
    yield (store := diagnosis.check_store(root))
    yield tried("Prefect server", describe_server)
    yield diagnosis.check_proxy()
    try:
        addresses = load_addresses()
    except InputError as error:
        yield Checked("settings", "failed", f"{error} No source can be tried until CAPCURVE_SOURCES is mended.", 2)
        return
    yield Checked("settings", "ok", diagnosis.describe_settings())
    if scenario and store.status == "ok":
        found = obstacles(year, scenario, None, open_store(root, missing_ok=True))
        yield from (Checked("scenario", "warning", obstacle) for obstacle in found)
        yield from [] if found else [Checked("scenario", "ok", f"It has what the update of {year} needs.")]
    yield (certificates := tried("certificates", lambda: diagnosis.describe_certificates(addresses.http)))
    if certificates.status == "ok":
        # Last month's report may not be out yet.
        settled = last_months(last_months(today(), 1).start, 1).end
        yield from diagnosis.check_sources(addresses, min(year.window().end, settled), series_needed(year, scenario))
