"""Loss of load, and capacity prices that rest on it."""

from __future__ import annotations

from pathlib import Path

from capcurve.api.common import Files, as_paths, warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.clmp.terms import Design
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.indices import ENOUGH_EVENTS, INDICES, emergency_calls, loss_of_load
from capcurve.model.reliability.mri import all_resources, impacts, mri_table
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.system import availability
from capcurve.reliability.workers import require_metric, require_sampling, require_step_mw, sampling_on
from capcurve.report.clmp import CapacityPrices
from capcurve.report.reliability import BuiltSystem, LossOfLoad
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.system.folder import PRICING_FILE, read_system

_SAMPLES, _MOST_SAMPLES = 10_000, 1_000_000
_PRICING_SAMPLES = {"focused": 5_000, "plain": 20_000}


def lole(
    system: PathLike,
    *,
    samples: int | None = None,
    seed: int = 1,
    precision: float | None = None,
    mri: str | None = None,
    mri_step_mw: float = 100.0,
    sampling: str = "plain",
    scheduler: str | None = None,
    options: ReadOptions | None = None,
) -> LossOfLoad:
    """Simulate loss of load in a system, which is a folder like data/examples/system.

    It runs `samples` years, 10,000 by default. With a `precision` it stops once LOLE's standard error is at most that
    share of it, or at `samples`, then a million by default. `mri` is "lole" or "eue", and adds every resource's MRI.
    With `sampling="focused"` the samples are spent where the shortfalls are, which gives smaller errors.
    """
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"The precision is a share between 0 and 1, not {precision:g}. Write 5% as 0.05.")
    metric = None if mri is None else require_metric(mri)
    require_step_mw(mri_step_mw)
    samples = (_MOST_SAMPLES if precision else _SAMPLES) if samples is None else samples
    require_sampling(samples, seed, sampling)
    folder = read_system(Path(system), options)
    warn(folder.notes)
    case, notes, design, mris = lay_out(folder.system), [], Design(), None
    with sampling_on(samples, seed, scheduler, sampling) as planned:
        tally = loss_of_load(case, planned, precision)
        done = planned.of(tally.samples)
        steps = emergency_calls(tally, done)
        if metric:
            resources = all_resources(case, design.storage_hours, design.storage_efficiency)
            mris = mri_table(impacts(Replayer(case, done), {}, resources, mri_step_mw, metric)[1])
    if tally.events < ENOUGH_EVENTS:
        notes.append("There are too few shortfalls to trust the figures or their standard errors. Use more samples.")
    elif precision and not tally.meets(precision):
        notes.append(f"{tally.samples:,} samples did not reach a precision of {precision:g}. Allow more.")
    if often := list(folder.system.units["name"][availability(folder.system.units) < 0.5]):
        notes.append(
            f"{often[0]} is out more than half of the time. Check that mttf_hours and mttr_hours are not swapped."
        )
    if metric and mri_step_mw > 0.05 * folder.system.peak_mw.sum():
        notes.append(f"A step of {mri_step_mw:g} MW is not marginal in this system. Give a smaller --mri-step-mw.")
    indices = (tally.estimate(0, n) for n in range(len(INDICES)))
    return LossOfLoad(
        title=folder.title,
        basis=folder.basis,
        samples=tally.samples,
        seed=seed,
        hours=folder.system.hours,
        **dict(zip(INDICES, indices, strict=True)),
        summer_risk_share=tally.summer_share(),
        areas=tally.table("area"),
        seasons=tally.table("season"),
        months=tally.table("month"),
        emergency_steps=steps,
        mri_metric=metric,
        mri=mris,
        assumptions=folder.assumptions,
        warnings=[*notes, *folder.notes],
        file_notes=folder.notes,
        sampling=sampling,
    )


def clmp(
    system: PathLike,
    *,
    pricing: PathLike | None = None,
    parameter_set: str | None = None,
    samples: int | None = None,
    seed: int = 1,
    sampling: str = "focused",
    scheduler: str | None = None,
    options: ReadOptions | None = None,
    store: PathLike | None = None,
) -> CapacityPrices:
    """Price capacity by its marginal reliability value, and store the study. C-LMP is a proposal, not a market rule.

    `system` is a folder like data/examples/pricing; `pricing` stands in for its pricing.toml. `parameter_set` names a
    set in the store that gives net CONE and today's curves. A synthetic system goes to the demo's store by default.
    It runs 5,000 focused `samples` by default. `sampling="plain"` draws 20,000 as nature would, with larger errors.
    Raises ValidationFailed, and stores no study, if the gate refuses the system or the results.
    """
    from capcurve.api.runs import DEMO_STORE
    from capcurve.checks.gate import load_great_expectations
    from capcurve.flows.runtime import prefect_session
    from capcurve.reliability.clmp.study import ClmpRequest
    from capcurve.store.opening import store_path

    samples = _PRICING_SAMPLES.get(sampling, _SAMPLES) if samples is None else samples
    require_sampling(samples, seed, sampling)
    folder, terms = read_system(Path(system), options), Path(pricing or Path(system) / PRICING_FILE)
    root = store_path(store, DEMO_STORE) if folder.basis == "synthetic" else store_path(store)
    # The flow checks all this too, but only after its server has started.
    ClmpRequest(folder, terms, parameter_set, root)
    warn(folder.notes)
    with prefect_session(meanwhile=load_great_expectations):
        from capcurve.flows.clmp import price_capacity

        reading = options.model_dump() if options else None
        return price_capacity(
            str(root), str(system), str(terms), samples, seed, parameter_set, scheduler, reading, sampling
        )


def build_system(
    folder: PathLike,
    *,
    generators: PathLike,
    load: Files,
    load_year: int,
    limits: PathLike,
    assumptions: PathLike | None = None,
    shapes: PathLike | None = None,
    year: str | None = None,
    capability: PathLike | None = None,
    samples: int = _SAMPLES,
    seed: int = 1,
    options: ReadOptions | None = None,
) -> BuiltSystem:
    """Write an illustrative 11-zone New York system to a new folder, calibrated to 0.1 days a year.

    `generators` is the Gold Book's Table III-2, `load` hourly zonal load that covers the calendar year `load_year`,
    and `limits` the limits between zones. `assumptions` stands in for data/system_assumptions.toml. `shapes` is a
    table of hourly wind, solar or other output, for one year or several, in place of the assumed shapes.
    A capability `year` lowers the load by the distributed solar built since. `capability` is a later Gold Book's table
    of MW by season, generator_type and zone, to which the fleet is scaled.
    """
    from capcurve.reliability.build import Sources, build

    notes: list[str] = []
    assumed, shaped, later = (Path(path) if path else None for path in (assumptions, shapes, capability))
    period = CapabilityYear.parse(year) if year else None
    sources = Sources(Path(generators), as_paths(load), load_year, Path(limits), assumed, shaped, period, later)
    with sampling_on(samples, seed, method="focused") as sampling:
        built = build(Path(folder), sources, options or ReadOptions(), sampling, notes)
    warn(notes)
    return built
