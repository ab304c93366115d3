"""Calls that write: the flows, and synthetic data."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capcurve.api.common import as_date
from capcurve.checks.gate import load_great_expectations
from capcurve.cluster import cluster_client
from capcurve.config import PathLike, read_bytes
from capcurve.errors import InputError, SourceUnavailable, require_seed
from capcurve.flows.runtime import on_cluster, prefect_session
from capcurve.ingest.imports import Intake
from capcurve.model.calendar import CapabilityYear, month_window
from capcurve.rules.resets import covered_years, load_reset
from capcurve.rules.scenario import ScenarioLike, scenario_name
from capcurve.sources.addresses import is_url, load_addresses, require_pull_allowed
from capcurve.sources.files import require_kind
from capcurve.sources.nyiso.folder import datasets_for
from capcurve.store.opening import open_store, store_path
from capcurve.store.publish import require_replaceable
from capcurve.store.reader import PublishedSet
from capcurve.synthetic.files import SCENARIO_FILE, write_sample
from capcurve.update.request import Request, coming_year
from capcurve.update.sweep.variants import plan_variants
from capcurve.update.years import RANGE_MARK, YearOutcome, plan_years, refuse_dated_range

if TYPE_CHECKING:
    from capcurve.update.sweep.study import Sweep

log = logging.getLogger(__name__)

DEMO_STORE = "data/demo-store"


def update(
    year: str,
    *,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    source: PathLike | None = None,
    offline: bool = False,
    scheduler: str | None = None,
    replace: bool = False,
    effective: date | str | None = None,
    draft: bool = False,
    store: PathLike | None = None,
) -> PublishedSet:
    """Pull what is missing, compute, validate and publish one capability year.

    `scenario` is a TOML file or a dict of its keys.
    `source` is a folder or a mirror in place of NYISO's sites; `offline` pulls nothing over HTTP.
    A `draft` is checked and stored, and does not take effect.
    Raises ValidationFailed, and publishes nothing, if the gate refuses the inputs or the results.
    Given a range of years, it runs `update_years` and returns the last year's set.
    """
    if RANGE_MARK in str(year):
        refuse_dated_range(effective)
        *_, last = update_years(
            year,
            scenario=scenario,
            localities=localities,
            source=source,
            offline=offline,
            scheduler=scheduler,
            replace=replace,
            draft=draft,
            store=store,
        )
        return open_store(store_path(store)).find(last.set_id)
    root, effective = store_path(store), as_date(effective, "The effective date")
    origin = source_of(source)
    # The flow checks all this too, but only after its server has started.
    request = Request(year, scenario, localities, draft=draft)
    require_runnable(request, root)
    if replace_from := request.replacement_date(replace, effective):
        require_replaceable(open_store(root, missing_ok=True), request.year, request.localities, replace_from)
    _require_reachable(origin or source_of(request.scenario.source), scheduler)

    with prefect_session(meanwhile=lambda: load_flow("update")):
        from capcurve.flows.update import annual_update

        set_id = on_cluster(annual_update, scheduler).with_options(flow_run_name=f"update-{request.year.folder_name}")(
            store=str(root),
            year=str(request.year),
            scenario=scenario_name(scenario),
            localities=request.localities,
            source=origin,
            offline=offline,
            replace=replace,
            effective=effective,
            draft=draft,
        )
    return open_store(root).published(set_id)


def update_years(
    years: str,
    *,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    source: PathLike | None = None,
    offline: bool = False,
    scheduler: str | None = None,
    replace: bool = False,
    draft: bool = False,
    store: PathLike | None = None,
) -> list[YearOutcome]:
    """`update` for each of the `years`, written like "2017/18..2020/21", in order and in one flow.

    Every year is tried. If any fails, YearsFailed is raised at the end, and its `outcomes` say which and why.
    """
    root, origin = store_path(store), source_of(source)
    first = plan_years(years, scenario, localities, replace=replace, draft=draft)[0]
    _require_files(first, root)
    _require_reachable(origin or source_of(first.scenario.source), scheduler)
    with prefect_session(meanwhile=lambda: load_flow("years")):
        from capcurve.flows.years import update_years as flow

        named = on_cluster(flow, scheduler).with_options(flow_run_name=f"update-{years.replace('/', '-')}")
        outcomes: list[YearOutcome] = named(
            str(root), years, scenario_name(scenario), first.localities, origin, offline, replace, draft
        )
    return outcomes


def sweep(
    year: str,
    *,
    scenario: ScenarioLike | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    localities: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
) -> Sweep:
    """Compute every combination of the values in `vary` and in the scenario's [sweep] table.

    The keys are `plant`, `zone` and any rule. No variant is published, and the store's market data is not changed.
    """
    root, request = store_path(store), Request(year, scenario, localities)
    grid = {key: [values] if isinstance(values, str) else list(values) for key, values in (vary or {}).items()}
    plan_variants(request, request.scenario.sweep | grid, request.scenario.folder)
    _require_files(request, root)
    _require_reachable(source_of(request.scenario.source), scheduler)
    with prefect_session(meanwhile=lambda: load_flow("sweep")):
        from capcurve.flows.sweep import sweep as flow

        found: Sweep = on_cluster(flow, scheduler)(str(root), year, scenario_name(scenario), grid, request.localities)
    return found


def backfill(
    first_month: str,
    last_month: str,
    *,
    source: PathLike | None = None,
    datasets: str | Sequence[str] | None = None,
    refresh: bool = False,
    scheduler: str | None = None,
    store: PathLike | None = None,
) -> Intake:
    """Pull what is missing of the months from `first_month` to `last_month`, written like "2024-03".

    `source` is a folder or a mirror in place of NYISO's sites. `refresh` also fetches what is held, to find
    corrections. `scheduler` is the address of a Dask cluster to read the months on.
    """
    root, origin = store_path(store), source_of(source)
    names = datasets_for(origin, datasets)
    month_window(first_month, last_month)
    _require_store(root)
    require_pull_allowed(origin)
    _require_reachable(origin, scheduler)
    with prefect_session(meanwhile=lambda: import_module("capcurve.flows.backfill")):
        from capcurve.flows.backfill import backfill as flow

        named = on_cluster(flow, scheduler).with_options(flow_run_name=f"backfill-{first_month}-to-{last_month}")
        intake: Intake = named(str(root), first_month, last_month, origin, names if datasets else None, refresh)
    return intake


def require_runnable(request: Request, root: Path) -> None:
    request.require_complete()
    _require_files(request, root)


def _require_files(request: Request, root: Path) -> None:
    for item in request.scenario.inputs:
        require_kind(item.kind)
        if not Path(item.path).is_file():
            read_bytes(Path(item.path))
    _require_store(root)


def _require_store(root: Path) -> None:
    if root.is_file():
        raise InputError(f"The store {root} is a file. Name a folder.")
    open_store(root, missing_ok=True)


def _require_reachable(source: str | None, scheduler: str | None) -> None:
    """The settings of a pull, and the cluster."""
    load_addresses(source if source and is_url(source) else None)
    if scheduler is not None:
        with cluster_client(scheduler):
            pass


def load_flow(flow: str) -> None:
    """What a flow with a gate would wait for later."""
    load_great_expectations()
    import_module(f"capcurve.flows.{flow}")


def source_of(source: PathLike | None) -> str | None:
    if source is None or is_url(str(source)):
        return None if source is None else str(source)
    if not Path(source).is_dir():
        raise SourceUnavailable(f"The source {source} is neither a folder nor an http(s) address. Check it.")
    return str(Path(source).absolute())


def _sample_year(year: str | None) -> CapabilityYear:
    if year is None:
        return min(coming_year(), covered_years()[-1])
    load_reset(CapabilityYear.parse(year))
    return CapabilityYear.parse(year)


def sample(folder: PathLike, *, year: str | None = None, seed: int = 1) -> Path:
    """Write synthetic inputs for one year, the coming one by default. Returns the path of their scenario."""
    require_seed(seed)
    return write_sample(Path(folder), _sample_year(year), seed)


def demo(*, year: str | None = None, seed: int = 1, store: PathLike | None = None) -> PublishedSet:
    """`sample`, then `update`, in a store of its own."""
    root, chosen = store_path(store, DEMO_STORE), _sample_year(year)
    if open_store(root, missing_ok=True).catalog.kind == "real":
        raise InputError(
            f"The store {root} holds real data, and the demo's is synthetic. Use another store with --store."
        )
    scenario = root / "sample" / f"{chosen.folder_name}-seed-{seed}" / SCENARIO_FILE
    with prefect_session(meanwhile=lambda: scenario.exists() or sample(scenario.parent, year=str(chosen), seed=seed)):
        return update(str(chosen), scenario=scenario, store=root)
