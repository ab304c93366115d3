"""Starting a year's scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from capcurve.api.rules import list_rules
from capcurve.config import PathLike, write_new_files
from capcurve.model.short_repr import short_repr
from capcurve.store.opening import open_store, store_path
from capcurve.update.decisions import decisions
from capcurve.update.request import Request
from capcurve.update.starter import SCENARIO_FILE, starter_files


@short_repr
@dataclass(frozen=True)
class Started:
    """What `init` wrote. The update stops until the scenario gives the `required` keys."""

    capability_year: str
    scenario: Path
    templates: list[Path]
    required: list[str]
    optional: list[str]


def init(
    year: str,
    folder: PathLike | None = None,
    *,
    localities: str | Sequence[str] | None = None,
    store: PathLike | None = None,
) -> Started:
    """Write a commented scenario with the year's decisions, and templates for the files that cannot be pulled.

    `folder` is by default named for the year, like 2027-28. If a file there has been changed, nothing is written.
    Last year's values come from the store's official set, or else from the rules.
    """
    request, supply = Request(year, None, localities), list_rules(year, localities=localities).to_supply
    target = Path(folder or request.year.folder_name)
    stand_ins = dict(supply.loc[~supply["required"].astype(bool), ["key", "without_it"]].to_numpy())
    decided = decisions(request, stand_ins, open_store(store_path(store), missing_ok=True))
    files = starter_files(request, decided)
    write_new_files(target, {name: text.encode() for name, text in files.items()})
    return Started(
        str(request.year),
        target / SCENARIO_FILE,
        [target / name for name in files if name != SCENARIO_FILE],
        [decision.key.name for decision in decided if decision.need == "required"],
        [decision.key.name for decision in decided if decision.need != "required"],
    )
