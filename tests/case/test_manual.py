"""Keeps the tables of the case format's pages true. Run this file as a script to rewrite them."""

import re
from itertools import zip_longest
from pathlib import Path

import pytest

from gridrisk.case.columns import KEYS
from gridrisk.case.folder.headers.vocabulary import MISLEADING, USUAL, spelt_out
from gridrisk.case.model import KINDS, TABLES
from gridrisk.case.wording import listed

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"
VALUES = {
    "flag": "1 or 0",
    "text": "text",
    "bus": "a bus id",
    "profile": "a profile's name",
    "list": "a list of names, or MW by name",
    "date": "a date",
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
        meaning = f"{column.meaning} {', '.join(dict.fromkeys(scaled))}".strip()
        yield f"`{column.name}`", column.unit, values, str(default), meaning


def kind_rows():
    yield "Table", "Full name", "Classes of `outage_defaults`", "Column of the state log"
    for name, kind in KINDS.items():
        classes = ", ".join(f"`{key}`" for key in kind.outage_classes or [name])
        yield f"[{name}.csv](#{name}csv)", f"`{kind.noun}:7`", classes, f"`{kind.plural}_out`"


def spelt(names, most=8):
    """A few of each family of names, the first of each family first."""
    families = [spelt_out(name) for name in names.split(", ")]
    in_turn = [*dict.fromkeys(name for some in zip_longest(*families) for name in some if name)]
    return listed((f"`{name}`" for name in in_turn), most)


def usual_rows():
    yield "Table", "Column", "Headers", "Remarks"
    how = {"complement": "the column is its opposite", "reciprocal": "the column is its reciprocal"}
    when = {"with unit": "only with a unit", "if missing": "*if missing*"}
    for table, entries in USUAL.items():
        for usual in (each for each in entries if not table or each.column in TABLES[table]):
            remarks = "; ".join(filter(None, [how.get(usual.how), when.get(usual.when)]))
            yield table or "any", f"`{usual.column}`", spelt(usual.names), remarks


def refused_rows():
    yield "In a table with", "Headers", "Why, and what to do"
    for column, names, advice in MISLEADING:
        yield f"`{column}`", spelt(names), f"It {advice}"


def blocks():
    """The generated tables, by page and name."""
    tables = {name: column_rows(columns) for name, columns in {"case.yaml": KEYS, **TABLES}.items()}
    return {
        "case-format.md": {**tables, "kinds": kind_rows()},
        "headers.md": {"usual headers": usual_rows(), "refused headers": refused_rows()},
    }


def markdown(rows):
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([header, "|---" * header.count(" |") + "|", *body])


def refreshed(file):
    page = (REFERENCE / file).read_text(encoding="utf-8")
    for name, rows in blocks()[file].items():
        start, end = f"<!-- generated: {name} -->", "<!-- end -->"
        block = f"{start}\n{markdown(rows)}\n{end}"
        page, count = re.subn(f"{start}.*?{end}", block, page, flags=re.DOTALL)
        assert count == 1, f"{file} needs the lines {start} and {end}"
    return page


@pytest.mark.parametrize("file", blocks())
def test_the_manual_matches_the_descriptions_of_the_tables(file):
    page = (REFERENCE / file).read_text(encoding="utf-8")
    assert page == refreshed(file), "Out of date. Run: ./run python tests/case/test_manual.py"


if __name__ == "__main__":
    for file in blocks():
        (REFERENCE / file).write_text(refreshed(file), encoding="utf-8")
