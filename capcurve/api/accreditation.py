"""Capacity accreditation factors, estimated on a power system."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from capcurve.api.common import warn
from capcurve.config import PathLike, write_files
from capcurve.errors import InputError
from capcurve.market.resolver import Resolver
from capcurve.market.stores import store_if_any
from capcurve.model.calendar import CapabilityYear
from capcurve.model.reliability.accreditation import Classes, factors
from capcurve.model.reliability.calibrate import shift_to
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import generation
from capcurve.model.reliability.indices import ENOUGH_EVENTS, estimate_of
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.system import ucap_mw
from capcurve.reliability import accreditation as steps
from capcurve.reliability.workers import require_metric, require_sampling, require_step_mw, sampling_on
from capcurve.report.accreditation import Accreditation
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.system.folder import read_system


def accreditation(
    system: PathLike,
    *,
    metric: str = "lole",
    samples: int = 10_000,
    seed: int = 1,
    sampling: str = "focused",
    step_mw: float = 100.0,
    durations_hours: Sequence[float] = (2, 4, 6, 8),
    areas: str | Sequence[str] = (),
    at_lole: float | None = None,
    add: Mapping[str, float | Sequence[float]] | None = None,
    year: str | None = None,
    localities: Mapping[str, str] | None = None,
    write_factors: PathLike | None = None,
    write_scenario: PathLike | None = None,
    scheduler: str | None = None,
    options: ReadOptions | None = None,
    store: PathLike | None = None,
) -> Accreditation:
    """Estimate the marginal accreditation factor of storage and of each shape, in each area of a system's folder.

    `metric` is "lole" or "eue". `at_lole` first moves firm capacity until the system has that many days a year. `add`
    gives the factors again with more of a class built, such as {"storage_4h": [1000, 2000], "solar@J": 500} in MW.
    With a capability `year`, the factors are also given by locality, for which `localities` may name the areas.
    `write_factors` then names a new file for `spot`, and `write_scenario` one that sets the factor of UCAP prices.
    Both leave out a class that misses NYISO's factor by more than 10 points, be it built in or imported to the `store`.
    With `year` and `add`, the table `paths` has NYISO's factor times the modelled decline.
    """
    measure = require_metric(metric)
    require_step_mw(step_mw)
    require_sampling(samples, seed, sampling)
    if at_lole is not None and not 0 < at_lole < math.inf:
        raise InputError(f"The LOLE must be above 0 days a year, not {at_lole:g}.")
    paths = [Path(path) for path in (write_factors, write_scenario) if path]
    _require_new(paths)
    if (paths or localities) and not year:
        raise InputError("Factors by locality belong to a capability year. Name it, such as --year 2025/26.")
    period = CapabilityYear.parse(year) if year else None
    posted = Resolver(store_if_any(store, needed=bool(store)) if period else None)
    folder = read_system(Path(system), options)
    warn(folder.notes)
    made, added = folder.system, steps.additions(add or {}, folder.system)
    places = steps.locality_areas(localities or {}, made) if period else {}
    hours = steps.plant_hours(period, places) if period and write_scenario else {}
    named = {*(steps.area_named(area, made) for area in ([areas] if isinstance(areas, str) else areas))}
    wanted = [area for area in made.internal if not named or area in (*named, *places.values())]
    classes = Classes(steps.kinds_of(made, [*durations_hours, *hours.values()], added), wanted, step_mw, measure)
    if not classes.kinds:
        raise InputError("There is no class to accredit. Name a duration of storage, or give the system shapes.")

    with sampling_on(samples, seed, scheduler, sampling) as planned:
        replayer = Replayer(lay_out(made), planned)
        at = generation(shift_to(replayer, ucap_mw(made, "summer").clip(lower=0), at_lole).to_dict()) if at_lole else {}
        rows, base = factors(replayer, at, classes), replayer.losses(at)
        if added and base.short_years < ENOUGH_EVENTS:
            raise InputError("There are too few shortfalls to say what an addition replaces. Use more samples.")
        more = steps.added_factors(replayer, at, classes, added)
    moved = [f"{sum(at.values()):+,.0f} MW of firm capacity bring it to {at_lole:g} days a year."] if at_lole else []
    beside = steps.by_locality(rows, places, period, posted) if period else pd.DataFrame()
    found = Accreditation(
        title=folder.title,
        basis=folder.basis,
        metric=measure,
        samples=samples,
        seed=seed,
        sampling=sampling,
        step_mw=step_mw,
        lole_days_per_year=estimate_of(base.by_sample("lole")),
        factors=rows,
        added=more,
        localities=beside,
        paths=steps.factor_paths(more, beside),
        files=[],
        assumptions=[*folder.assumptions, *moved],
        warnings=[],
        file_notes=folder.notes,
    )
    notes = list(steps.cautions(found, made, given_lole=bool(at_lole)))
    contents = [steps.factors_file(found)] if write_factors else []
    contents += [steps.scenario_file(found, hours)] if write_scenario else []
    for path, data in zip(paths, contents, strict=True):
        if data is None:
            notes.insert(0, "No file of factors is written, since every class is left out.")
        else:
            write_files(path.parent, {path.name: data})
            found.files.append(path)
    return replace(found, warnings=[*notes, *folder.notes])


def _require_new(paths: Sequence[Path]) -> None:
    for n, path in enumerate(paths):
        if path.exists() or path in paths[:n]:
            raise InputError(f"{path} would be written over. Name a new file, or remove that one.")
