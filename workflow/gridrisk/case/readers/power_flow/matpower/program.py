"""A MATPOWER file, which is a MATLAB program, reduced to its final tables.

Each statement is applied, set aside and named, or refused. None is passed over.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from gridrisk.arrays import Floats
from gridrisk.case.formats.limits import too_many
from gridrisk.case.readers.power_flow.matpower.arithmetic import NotUnderstood, Variables
from gridrisk.case.readers.power_flow.matpower.matrix import NUMBER, read_matrix
from gridrisk.errors import InputError

_TABLES = {"bus", "gen", "branch", "dcline", "storage"}
_READ = {*_TABLES, "baseMVA"}
_WITHOUT_EFFECT = {"version", "gencost", "dclinecost", "areas", "gentype", "genfuel"}
_NAMED = ("bus_name", "gen_name", "branch_name")
_MAX_STATEMENTS = 1000  # each may touch a whole table

# A quote after a name or a closing bracket transposes; it opens no text.
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_MARK = re.compile(rf"{_TEXT}|\.\.\.\n|[][(){{}};,\n]")
_LITERAL = re.compile(rf"(?:{_TEXT}|{NUMBER}|\.\.\.|[][{{}}\s,;])*+")
_FIELD = re.compile(r"mpc\.(\w+)\s*(=(?!=)|[.({])(.*)", re.DOTALL)
_PART = re.compile(r"([\w.]*)\s*=?\s*(.*)", re.DOTALL)  # what follows the dot after a field


@dataclass
class Program:
    tables: dict[str, Floats]
    # The fields that may matter but are not read, each with its number of rows, or 0.
    unread: dict[str, int] = field(default_factory=dict)
    conversions: list[int] = field(default_factory=list)  # lines that change a table
    names: dict[str, list[str]] = field(default_factory=dict)  # "bus", "gen", "branch": by row
    # Those parts of mpc.if that are a plain table when the file ends. They are unread until used.
    literals: dict[str, Floats] = field(default_factory=dict)


def final_tables(text: str, label: str) -> Program:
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
    variables = Variables()
    program = Program(variables.fields)
    faults: list[str] = []
    for line, statement in statements:
        match = _FIELD.fullmatch(statement)
        name, value = (match[1], match[3]) if match else ("", "")
        is_new = match and match[2] == "=" and name not in variables.fields
        if name and name not in _READ and "eval" not in re.sub(_TEXT, "", value):
            _set_aside(name, match[2] if match else "", value, program)
        elif is_new and name in _TABLES and re.fullmatch(r"\s*\[[^][]*+\]", value):
            variables.fields[name] = read_matrix(name, value, line, label, variables)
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


def _set_aside(name: str, sign: str, value: str, program: Program) -> None:
    if name in _NAMED:
        rows = (re.search(_TEXT, row) for row in value.split("\n"))
        names = [row[0][1:-1].strip() for row in rows if row] if _LITERAL.fullmatch(value) else []
        program.names[name.removesuffix("_name")] = names
    elif name not in _WITHOUT_EFFECT:
        if sign == "." and (part := _PART.fullmatch(value)):
            name, value = f"{name}.{part[1]}", part[2]
        name, value = name[:60], value.strip()
        if name.partition(".")[0] == "if":
            _keep_literal(name, value, program)
        is_matrix = value.startswith(("[", "{"))
        count = sum(1 for _ in re.finditer(r"[^\s;][^;\n]*+", value[1:-1])) if is_matrix else 0
        if count or not is_matrix:
            program.unread[name] = max(count, program.unread.get(name, 0))


def _keep_literal(name: str, value: str, program: Program) -> None:
    for earlier in [each for each in program.literals if name in (each, "if", "if.")]:
        del program.literals[earlier]
    if re.fullmatch(r"\[[^][]*+\]", value):
        with suppress(InputError):  # a table that is not understood is named with the unread
            if (table := read_matrix(name, value, 1, "", Variables())).size:
                program.literals[name] = table
