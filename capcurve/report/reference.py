"""The pages of the manual that are generated. Run as `python -m capcurve.report.reference docs`."""

from __future__ import annotations

import sys
from pathlib import Path

from capcurve.contracts import contracts
from capcurve.report.markdown import table
from capcurve.rules.keys import known_keys

_LAYERS = {
    "input": "Market data",
    "result": "Results",
    "study": "Studies",
    "view": "Views",
    "posted": "NYISO's posted figures",
    "store": "The store's records",
}
_GLOSSARY = "The [glossary](glossary.md) spells out the abbreviations."


def data_dictionary() -> str:
    about = "Generated from `schemas/` by `make docs`. [python.md](python.md#query-the-store) shows them in use."
    parts = ["# Tables", f"{about}\n{_GLOSSARY}"]
    for layer, title in _LAYERS.items():
        parts.append(f"## {title}")
        for contract in contracts(layer):
            rows = [
                (
                    f"`{c.name}`",
                    c.type,
                    c.unit,
                    c.description + (f" One of: {', '.join(c.values)}." if c.values else ""),
                )
                for c in contract.sql_columns
            ]
            gated = contract.ranges and layer in ("input", "result", "study")
            ranges = f" The gate expects {'; '.join(map(str, contract.ranges))}." if gated else ""
            parts += [
                f"### {contract.name}",
                f"{contract.description} Key: {', '.join(f'`{name}`' for name in contract.key)}.{ranges}",
                table(["Column", "Type", "Unit", "Meaning"], rows),
            ]
    return "\n\n".join(parts) + "\n"


def rule_keys() -> str:
    rows = [
        (
            f"`{key.name}`",
            key.unit,
            key.description
            + (f" One of: {', '.join(key.choices)}." if key.choices else "")
            + (" Nil if absent." if key.nil else "")
            + (f" Replaces {key.replaces}." if key.replaces else ""),
        )
        for key in known_keys().values()
    ]
    about = "Generated from `data/rule_keys.toml` by `make docs`. `capcurve rules YEAR` gives the values."
    return "\n\n".join(["# Rule keys", f"{about}\n{_GLOSSARY}", table(["Key", "Unit", "Meaning"], rows)]) + "\n"


def pages() -> dict[str, str]:
    return {"tables.md": data_dictionary(), "rule-keys.md": rule_keys()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(sys.argv[1]) / name).write_text(text, encoding="utf-8")
