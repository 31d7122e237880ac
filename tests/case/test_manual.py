"""Keeps the tables of the case format's page true. Run this file as a script to rewrite them."""

import re
from pathlib import Path

from gridrisk.case.columns import KEYS
from gridrisk.case.model import KINDS, TABLES

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "case-format.md"
VALUES = {
    "flag": "1 or 0",
    "text": "text",
    "bus": "a bus id",
    "profile": "a profile's name",
    "list": "a list of names",
    "mapping": "indented keys",
}


def column_rows(columns):
    yield "Name", "Unit", "Values", "Default", "Meaning"
    for column in columns.values():
        values = " or ".join(f"`{choice}`" for choice in column.choices)
        values = values or VALUES.get(column.type, column.range.words)
        values += f"; at most `{column.at_most}`" * bool(column.at_most)
        values += "; 0 gives the default" * column.zero_is_empty
        default = "**required**" if column.required else column.default
        if default is None:
            default = column.default_from and f"`{column.default_from}`"
        scaled = [
            f"`{c.name}`" for t in TABLES.values() for c in t.values() if c.scale == column.name
        ]
        meaning = f"{column.meaning} {', '.join(scaled)}".strip()
        yield f"`{column.name}`", column.unit, values, str(default), meaning


def kind_rows():
    yield "Table", "Full name", "Classes of `outage_defaults`", "Column of the state log"
    for name, kind in KINDS.items():
        classes = ", ".join(f"`{key}`" for key in kind.outage_classes or [name])
        yield f"[{name}.csv](#{name}csv)", f"`{kind.noun}:7`", classes, f"`{kind.plural}_out`"


def markdown(rows):
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([header, "|---" * header.count(" |") + "|", *body])


def refreshed(page):
    tables = {name: column_rows(columns) for name, columns in {"case.yaml": KEYS, **TABLES}.items()}
    for name, rows in {**tables, "kinds": kind_rows()}.items():
        start, end = f"<!-- generated: {name} -->", "<!-- end -->"
        block = f"{start}\n{markdown(rows)}\n{end}"
        page, count = re.subn(f"{start}.*?{end}", block, page, flags=re.DOTALL)
        assert count == 1, f"{PAGE.name} needs the lines {start} and {end}"
    return page


def test_the_manual_matches_the_descriptions_of_the_tables():
    page = PAGE.read_text(encoding="utf-8")
    assert page == refreshed(page), "Out of date. Run: ./run python tests/case/test_manual.py"


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
