"""A MATPOWER file, which is a MATLAB program, reduced to its final tables.

powerio passes over statements that it does not know, such as a call or a second assignment of a
table, and it takes rows of unequal length. So here each statement is applied or refused, and
powerio gets only numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.formats.limits import MAX_ROWS, too_many
from gridrisk.case.readers.arithmetic import NotUnderstood, Variables
from gridrisk.errors import InputError

# How many of the first columns of each table hold a bus number or type.
_WHOLE_COLUMNS = {"bus": 2, "gen": 1, "branch": 2, "dcline": 2, "storage": 1}
_STATUS_COLUMNS = {"gen": 7, "branch": 10, "dcline": 2}
_READ = {*_WHOLE_COLUMNS, "baseMVA"}
_WITHOUT_EFFECT = {"version", "gencost", "dclinecost", "areas", "gentype", "genfuel"}
_NAMED = ("bus_name", "gen_name", "branch_name")
_MAX_STATEMENTS = 1000  # each may touch a whole table

# A quote after a name or a closing bracket transposes; it opens no text.
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_MARK = re.compile(rf"{_TEXT}|\.\.\.\n|[][(){{}};,\n]")
_NUMBER = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+|[iI]nf|NaN|nan)"
_NUMBERS = re.compile(rf"(?:{_NUMBER}(?: |$))*+", re.ASCII)
_LITERAL = re.compile(rf"(?:{_TEXT}|{_NUMBER}|\.\.\.|[][{{}}\s,;])*+")
_FIELD = re.compile(r"mpc\.(\w+)\s*(=(?!=)|[.({])(.*)", re.DOTALL)


@dataclass
class Program:
    text: str = ""  # what powerio is to read
    unread: list[str] = field(default_factory=list)  # fields that may matter, but are not read
    conversions: list[int] = field(default_factory=list)  # lines that change a table
    names: dict[str, list[str]] = field(default_factory=dict)  # "bus", "gen", "branch": by row


def screen(text: str, label: str) -> Program:
    """Return the file's tables with its conversions applied, or raise InputError."""
    if not re.search(r"\bmpc\.bus\b", text):
        raise InputError(
            f"{label}: has no mpc.bus. Save it in version 2 of MATPOWER's case format, as mpc."
        )
    statements = list(_statements(_without_comments(text), label))
    if statements and re.match(r"function\b", statements[0][1]):
        del statements[0]
    while statements and statements[-1][1] in ("end", "endfunction", "return"):
        statements.pop()
    if len(statements) > _MAX_STATEMENTS:
        raise too_many(label, "statements", _MAX_STATEMENTS)
    program, variables = Program(), Variables()
    faults: list[str] = []
    for line, statement in statements:
        match = _FIELD.fullmatch(statement)
        name, value = (match[1], match[3]) if match else ("", "")
        is_new = match and match[2] == "=" and name not in variables.fields
        if name and name not in _READ and "eval" not in re.sub(_TEXT, "", value):
            _set_aside(name, value, program)
        elif is_new and name in _WHOLE_COLUMNS and re.fullmatch(r"\s*\[[^][]*+\]", value):
            variables.fields[name] = _table(name, value, line, label)
        else:
            plain = " ".join(statement.replace("...\n", " ").split())
            try:
                if variables.apply(plain) and not is_new:
                    program.conversions.append(line)
            except NotUnderstood:
                shown = plain if len(plain) <= 60 else f"{plain[:57]}..."
                faults.append(
                    f'{label}, line {line}: "{shown}" cannot be applied. Put the final numbers in '
                    "the tables, as MATPOWER's savecase does, and delete the statement."
                )
    if faults:
        raise InputError(faults)
    program.text = "function mpc = network\n" + "".join(
        _written(name, table, label) for name, table in variables.fields.items()
    )
    return program


def _without_comments(text: str) -> str:
    """Line numbers stay as they are."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = _COMMENT.sub(lambda match: match[1] or match[2] or "", line)
        lines.append(line)
    return "\n".join(lines) + "\n"


def _statements(text: str, label: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line on which it starts."""
    depth, start, line = 0, 0, 1
    for mark in _MARK.finditer(text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth < 0:
            break
        if depth == 0 and mark[0] in ";,\n":
            if statement := text[start : mark.start()].strip():
                yield line, statement
            line += text.count("\n", start, mark.end())
            start = mark.end()
    if text[start:].strip():
        raise InputError(
            f"{label}, line {line}: the brackets from here on do not pair. Is the file cut short?"
        )


def _set_aside(name: str, value: str, program: Program) -> None:
    if name in _NAMED:
        rows = (re.search(_TEXT, row) for row in value.split("\n"))
        names = [row[0][1:-1].strip() for row in rows if row] if _LITERAL.fullmatch(value) else []
        program.names[name.removesuffix("_name")] = names
    elif name not in _WITHOUT_EFFECT and name not in program.unread:
        program.unread.append(name)


def _table(name: str, literal: str, first_line: int, label: str) -> Floats:
    if literal.count(";") > MAX_ROWS:  # spares the usual layout a slow count
        raise too_many(label, f"rows in mpc.{name}", MAX_ROWS)
    rows: list[str] = []
    found = Findings()
    found.add_faults(label, _split_rows(name, literal, first_line, label, rows))
    if found.faults:
        raise InputError(found.faults)
    return np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))


def _split_rows(
    name: str, literal: str, first_line: int, label: str, rows: list[str]
) -> Iterator[str]:
    """Fill `rows` with the text of each row, and yield the faults."""
    width = 0
    begun: list[str] = []
    for line, text in enumerate(literal[literal.index("[") + 1 : -1].split("\n"), first_line):
        begun.append(text.removesuffix("..."))
        if text.endswith("..."):
            continue
        for cells in filter(None, map(str.split, " ".join(begun).replace(",", " ").split(";"))):
            rows.append(" ".join(cells))
            width = width or len(cells)
            place = f"{label}, line {line}: row {len(rows)} of mpc.{name}"
            if len(rows) > MAX_ROWS:
                raise too_many(label, f"rows in mpc.{name}", MAX_ROWS)
            if not _NUMBERS.fullmatch(rows[-1]):
                cell = next(cell for cell in cells if not _NUMBERS.fullmatch(cell))
                yield f'{place} holds "{cell[:40]}", which is not a number. Write a plain number.'
            elif len(cells) != width:
                yield (
                    f"{place} has {len(cells)} numbers, but the first has {width}. "
                    "Look for a lost number or a decimal comma."
                )
        begun.clear()


def _written(name: str, table: Floats, label: str) -> str:
    if name == "baseMVA":
        return f"mpc.baseMVA = {table.item()!r};\n"
    numbers = table[:, : _WHOLE_COLUMNS[name]]
    is_whole = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers < 2**53)
    if not is_whole.all():
        row, column = np.argwhere(~is_whole)[0]
        raise InputError(
            f'{label}: row {row + 1} of mpc.{name} has "{numbers[row, column]:g}" for a bus '
            "number or type. Write a whole number, from 0 up."
        )
    if (column := _STATUS_COLUMNS.get(name)) and column < table.shape[1]:
        status = table[:, column]
        if np.isnan(status).any():
            raise InputError(
                f'{label}: row {np.isnan(status).argmax() + 1} of mpc.{name} has "NaN" for its '
                "status. Write 1 or 0."
            )
        status[:] = status > 0  # as in MATPOWER; powerio takes all but 1 for out of service
    rows = "".join(" ".join(map(repr, row.tolist())) + ";\n" for row in table)
    return f"mpc.{name} = [\n{rows}];\n"
