"""The errors that a user can act on. Each carries the exit status of the command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


class CapcurveError(Exception):
    """Base of every error that capcurve raises on purpose."""

    exit_status = 2


class InputError(CapcurveError, ValueError):
    """A bad call or a bad input file."""


class SourceUnavailable(CapcurveError):
    """A source does not hold, or will not give, what was asked for."""

    exit_status = 4


class Withheld(CapcurveError):
    """Takes an error's place within a flow that has confidential inputs, since Prefect and alerts quote its words."""

    def __init__(self, original: Exception) -> None:
        super().__init__(original)
        self.original = original

    def __str__(self) -> str:
        kind = type(self.original).__name__
        return f"{kind}. Its words may quote confidential inputs, so they are only in the output of the run itself."


@contextmanager
def in_full() -> Iterator[None]:
    """For code on this machine: a `Withheld` error comes out as it was."""
    try:
        yield
    except Withheld as error:
        raise error.original from None


@dataclass(frozen=True)
class Finding:
    """The outcome of one expectation of the gate."""

    stage: str
    table_name: str
    subject: str
    check_name: str
    expectation: str
    severity: str
    success: bool
    rows_checked: int
    rows_failed: int
    detail: str
    remedy: str
    code: str = ""
    # The reason that a scenario gave for accepting it. It then counts as a warning.
    accepted_why: str | None = None
    # The series in an analyst's words, where the table and subject are not plain enough.
    title: str = ""

    @property
    def problem(self) -> str:
        place = f"{self.table_name}, {self.subject}" if self.subject else self.table_name
        return f"{self.title or place}: expected {self.check_name}; {self.detail}."

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}"


class ValidationFailed(CapcurveError):
    """The gate refused the run. `findings` are the failures; `run_id` finds them in the store, if it kept them."""

    exit_status = 3

    def __init__(self, run_id: str, findings: Sequence[Finding]) -> None:
        super().__init__(run_id, findings)
        self.run_id = run_id
        self.findings = list(findings)

    def __str__(self) -> str:
        query = f"select * from validation_results where run_id = '{self.run_id}' and not success"
        lines = ["Validation failed, and nothing was published." if self.run_id else "Validation failed."]
        for remedy in dict.fromkeys(finding.remedy for finding in self.findings):
            lines += ["", *(f"  - {f.problem}" for f in self.findings if f.remedy == remedy), f"    {remedy}"]
        if self.run_id:
            lines += ["", f'See also: capcurve sql "{query}"']
        return "\n".join(lines)


def require_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"The seed must be zero or more, not {seed}.")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists a few choices when none is near."""
    options = list(choices)
    nearest = get_close_matches(word, options, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Use one of: {', '.join(options[:20])}{', …' if len(options) > 20 else ''}."
