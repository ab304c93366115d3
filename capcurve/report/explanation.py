"""The tree from a price down to its inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from capcurve.model.short_repr import short_repr
from capcurve.report.derivation import Derivation
from capcurve.report.steps import Step
from capcurve.report.text import bullets, listed, paragraph, printable, sections

PRICES = ("reference_point_usd_per_kw_month", "max_price_usd_per_kw_month")


@short_repr
@dataclass(frozen=True)
class Explanation:
    """One step. A step that is used twice has its `inputs` under its first use only."""

    name: str
    value: float | str
    unit: str
    formula: str
    status: str
    source: str
    inputs: list[Explanation]
    shown_above: bool = False


def explain(derivation: Derivation, seasons: Sequence[str]) -> list[Explanation]:
    seen: set[str] = set()

    def node(step: Step) -> Explanation:
        again = step.name in seen
        seen.add(step.name)
        inputs = (
            []
            if again
            else [node(each) for each in dict.fromkeys(step.steps()) if step.formula or each.name not in seen]
        )
        return Explanation(step.name, step.shown, step.unit, step.in_words, step.status, step.source, inputs, again)

    return [node(derivation.results[f"{season}.{price}"]) for price in PRICES for season in seasons]


def as_text(roots: Sequence[Explanation], depth: int | None, details: bool = True) -> str:
    sources: dict[str, int] = {}
    points = roots[: len(roots) // len(PRICES)]
    answer = [f"the {root.name.lower()} is ${root.value:.2f}" for root in points]
    is_short = depth is None and not details
    if is_short:
        roots, depth = points, 2

    def lines(node: Explanation, first: str, rest: str, level: int) -> Iterator[str]:
        places = 0 if node.unit == "$" else 4 if node.unit.startswith("$") else 6
        value = node.value if isinstance(node.value, str) else f"{round(node.value, places):,.12g}"
        cited = f" [{sources.setdefault(node.source, len(sources) + 1)}]" if node.source else ""
        about = "see above" if node.shown_above else node.status + cited
        yield printable(f"{first}{node.name} = {f'{value} {node.unit}'.strip()}  ({about})")
        if node.shown_above:
            return
        if node.formula:
            yield f"{rest}|  = {node.formula}"
        for number, child in enumerate(node.inputs if depth is None or level < depth else [], 1):
            last = number == len(node.inputs)
            yield from lines(child, rest + ("`- " if last else "|- "), rest + ("   " if last else "|  "), level + 1)

    trees = ["\n".join(lines(root, "", "", 0)) for root in roots]
    return sections(
        paragraph(f"Per kW-month of ICAP, {listed(answer)}."),
        *trees,
        bullets("Sources", (f"[{number}] {source}" for source, number in sources.items())),
        "--depth 3 goes a level further down, and --details to every input." * is_short,
    )
