"""The account of how a file was read: which column became what, and which options counted."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from capcurve.rules.read_options import ReadOptions

_MOST_NAMED = 12


@dataclass
class Account:
    headers: list[str] = field(default_factory=list)
    # From a header to what its column was read as.
    roles: dict[str, str] = field(default_factory=dict)
    # The headers of the columns whose numbers were taken, whether or not they have a role.
    measured: set[str] = field(default_factory=set)
    # What is routine. A doubt is a note of the table, and so a warning.
    remarks: list[str] = field(default_factory=list)
    # The options that decided something or that the file bore out. A label is "labels.NAME".
    options_used: set[str] = field(default_factory=set)

    def add(self, other: Account) -> None:
        self.headers = list(dict.fromkeys([*self.headers, *other.headers]))
        self.roles |= other.roles
        self.remarks = list(dict.fromkeys([*self.remarks, *other.remarks]))
        self.measured |= other.measured
        self.options_used |= other.options_used

    def columns_read(self) -> str:
        by_role: dict[str, list[str]] = {}
        for header in self.headers:
            if header in self.roles or header in self.measured:
                by_role.setdefault(self.roles.get(header, "values"), []).append(header)
        return "; ".join(f"{quoted(headers)} as {role}" for role, headers in by_role.items())

    def columns_unused(self) -> str:
        return quoted(header for header in self.headers if header not in {*self.roles, *self.measured})


def quoted(names: Iterable[str]) -> str:
    listed = [f"'{name}'" for name in dict.fromkeys(names)]
    return ", ".join(listed if len(listed) <= _MOST_NAMED else [*listed[:2], f"… {listed[-1]} ({len(listed)} in all)"])


def flag(option: str) -> str:
    name, _, label = option.partition(".")
    return f"--label {label}" if label else "--year" if name == "capability_year" else f"--{name.replace('_', '-')}"


class _WithDefaults(ReadOptions):
    implied: frozenset[str] = frozenset()


def with_defaults(options: ReadOptions, **defaults: object) -> ReadOptions:
    """Values that serve where neither the user nor the file says otherwise, and so conflict with nothing."""
    values = {**vars(options)}
    added = {name: value for name, value in defaults.items() if values[name] is None}
    return _WithDefaults.model_construct(
        **{**values, **added, "implied": values.get("implied", frozenset()) | {*added}}
    )


def stated(options: ReadOptions) -> list[str]:
    """The options that the user gave."""
    left_out = {"labels", "implied", *getattr(options, "implied", ())}
    names = [name for name, value in vars(options).items() if value and name not in left_out]
    return [*names, *(f"labels.{name}" for name in options.labels)]


def overlaid(options: ReadOptions, own: ReadOptions) -> ReadOptions:
    """The options for every file, with those for one file over them."""
    values = {name: value for name, value in vars(own).items() if value}
    return options.model_copy(update={**values, "labels": {**options.labels, **own.labels}})


def idle_options(options: ReadOptions, options_used: Collection[str], files: str) -> list[str]:
    idle = [flag(option) for option in stated(options) if option not in options_used]
    return [f"{name} had no effect on {files}. Check it, or leave it out." for name in idle]
