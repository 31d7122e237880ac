"""Keeps the tables of the case format's page true. Run this file as a script to rewrite them."""

import re
from pathlib import Path

from gridrisk.case.columns import KEYS, TABLES

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "case-format.md"
VALUES = {
    "flag": "1 or 0",
    "text": "text",
    "bus": "a bus id",
    "profile": "a profile's name",
    "list": "a list of names",
    "mapping": "indented keys",
}


def table_of(name):
    columns = KEYS if name == "case.yaml" else TABLES[name]
    lines = ["| Name | Unit | Values | Default | Meaning |", "|---|---|---|---|---|"]
    for column in columns.values():
        values = " or ".join(f"`{choice}`" for choice in column.choices)
        values = values or VALUES.get(column.type, column.range.words)
        default = "**required**" if column.required else column.default
        scaled = [
            f"`{c.name}`" for t in TABLES.values() for c in t.values() if c.scale == column.name
        ]
        meaning = f"{column.meaning} {', '.join(scaled)}".strip()
        cells = (
            f"`{column.name}`",
            column.unit,
            values,
            "" if default is None else default,
            meaning,
        )
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)


def refreshed(page):
    for name in ("case.yaml", *TABLES):
        start, end = f"<!-- generated: {name} -->", "<!-- end -->"
        block = f"{start}\n{table_of(name)}\n{end}"
        page, count = re.subn(f"{start}.*?{end}", block, page, flags=re.DOTALL)
        assert count == 1, f"{PAGE.name} needs the lines {start} and {end}"
    return page


def test_the_manual_matches_the_column_dictionary():
    page = PAGE.read_text(encoding="utf-8")
    assert page == refreshed(page), "Out of date. Run: ./run python tests/case/test_manual.py"


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
