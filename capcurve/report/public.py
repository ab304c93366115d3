"""Public copies. They hold what the contracts declare public, less what would give a confidential input away."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from capcurve.contracts import contract, contracts
from capcurve.report.content import WITHHELD, SetContent
from capcurve.report.forecast import ForecastContent
from capcurve.results import Forecast, LocalityParameters, Note, ParameterSet, UsedRule, note

Content = TypeVar("Content", SetContent, ForecastContent)
Figures = TypeVar("Figures", bound=LocalityParameters)


def public_set(content: SetContent, kinds: Collection[str], marked_rules: Collection[str]) -> SetContent:
    """`kinds` are those of the confidential files that it rests on. A rule may have been marked since it was made."""
    record = content.parameters.model_copy(update={"rules": _marked(content.parameters.rules, marked_rules)})
    secrets = _secrets(record, kinds)
    record = record.model_copy(
        update={**_public_fields(record, kinds), "localities": _places(record.localities, secrets)}
    )
    # They name the files that have come since, which may be confidential.
    stale = f"Set {record.id} is stale. Its inputs or the year before have changed since it was computed."
    notices = dict.fromkeys(note(n.code, "", stale) if n.code == "stale" else n for n in content.notices)
    content = replace(content, notices=tuple(notices))
    if "postings" in kinds:
        record = record.model_copy(update={"postings": {}})
        # Last year's curves are a posting, or a set that may rest on one.
        content = replace(content, postings={}, baseline=None)
    plan = {
        name: {step: list(map(_rule, _marked(rules, marked_rules))) for step, rules in steps.items()}
        for name, steps in content.plan.items()
    }
    return replace(_public_content(content, record, kinds), parameters=record, plan=plan)


def public_forecast(content: ForecastContent, kinds: Collection[str], marked_rules: Collection[str]) -> ForecastContent:
    record = content.forecast.model_copy(update={"rules": _marked(content.forecast.rules, marked_rules)})
    secrets = _secrets(record, kinds)
    content = _public_content(content, record, kinds)
    changes = _public_fields(record, kinds)
    changes["years"] = [
        year.model_copy(update={"localities": _places(year.localities, secrets)}) for year in record.years
    ]
    for key, table in (("spot_prices", "forecast_spot_prices"), ("mitigation_tests", "mitigation_tests")):
        changes[key] = [
            {name: row[name] for name in public if name in row}
            for row in getattr(record, key)
            if (public := contract(table).public_columns(secrets))
        ]
    return replace(content, forecast=record.model_copy(update=changes))


def _marked(rules: Iterable[UsedRule], marked: Collection[str]) -> list[UsedRule]:
    """The rules' own value is no secret."""
    return [
        rule.model_copy(update={"confidential": True}) if rule.from_scenario and rule.bare_key in marked else rule
        for rule in rules
    ]


def _secrets(record: ParameterSet | Forecast, kinds: Collection[str]) -> set[str]:
    """In the words of the contracts' `public_unless`."""
    rules = {rule.bare_key for rule in record.rules if rule.confidential}
    declared = {secret for table in contracts() for secret in table.public_unless}
    # A kind of file that no contract names could show anywhere.
    secrets = {*kinds, *rules, *(["rules"] if rules else []), *(declared if set(kinds) - declared else ())}
    return secrets | {"anything"} if secrets else secrets


def _public_content(content: Content, record: ParameterSet | Forecast, kinds: Collection[str]) -> Content:
    secrets, tables = _secrets(record, kinds), dict[str, pd.DataFrame]()
    withheld = [*(f"the {kind} inputs" for kind in sorted(kinds)), *(r.key for r in record.rules if r.confidential)]
    for name, rows in sorted(content.tables.items()):
        if public := contract(name).public_columns(secrets):
            hidden = [column for column in rows if column not in public]
            tables[name] = rows.assign(**dict.fromkeys(hidden, float("nan")))
            withheld += [f"{name}.{column}" for column in hidden]
        else:
            withheld.append(name)
    validation = content.validation
    validation = validation.assign(detail=validation["detail"].where(validation["success"] | (not secrets), WITHHELD))
    return replace(content, tables=tables, validation=validation, withheld=withheld)


def _public_fields(record: ParameterSet | Forecast, kinds: Collection[str]) -> dict[str, object]:
    """Without a confidential file's name or a confidential rule's value, or warnings that may quote either."""
    if not _secrets(record, kinds):
        return {}
    blank = {**dict.fromkeys(("file_name", "sha256", "source_id"), WITHHELD), "confidential": True}
    # A stand-in's subject names its file.
    named = {f"{s.kind} from {s.file_name}": s.kind for s in record.sources if s.kind in kinds}
    hidden = {rule.key for rule in record.rules if rule.confidential}
    notice = f"{len(record.warnings)} warnings are withheld, since they may quote confidential inputs."
    warnings: list[Note] = [note(WITHHELD, "", notice)] if record.warnings else []
    return {
        "sources": [source.model_copy(update=blank) if source.kind in kinds else source for source in record.sources],
        "rules": list(map(_rule, record.rules)),
        "substitutions": [
            note(
                s.code,
                s.fields["kind"] if s.fields.get("kind") in kinds else named.get(s.subject, s.subject),
                "Set to a confidential value." if hidden.intersection(s.subject.split(", ")) else s.detail,
                **{name: value for name, value in s.fields.items() if name in ("about", "title", "zone")},
            )
            for s in record.substitutions
        ],
        "warnings": warnings,
    }


def _rule(rule: UsedRule) -> UsedRule:
    return rule.model_copy(update={"value": f'"{WITHHELD}"'}) if rule.confidential else rule


def _places(localities: Mapping[str, Figures], secrets: Collection[str]) -> dict[str, Figures]:
    """The JSON repeats the run hours of table net_eas_years."""
    if secrets:
        # An earlier window's substitutions can name confidential files.
        bare = {name: p.anchor and p.anchor.model_copy(update={"substitutions": []}) for name, p in localities.items()}
        localities = {name: place.model_copy(update={"anchor": bare[name]}) for name, place in localities.items()}
    if "run_hours" in contract("net_eas_years").public_columns(secrets):
        return dict(localities)
    steps = {
        name: p.net_eas_steps and p.net_eas_steps.model_copy(update={"run_hours_per_year": None})
        for name, p in localities.items()
    }
    return {name: place.model_copy(update={"net_eas_steps": steps[name]}) for name, place in localities.items()}
