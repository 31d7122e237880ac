"""A MATPOWER file, which is a MATLAB program, cut down to the statements that can be trusted.

powerio applies unit conversions and reports indexed assignments that it cannot apply. But it passes
over every other statement, such as a call or a second assignment of a table, and it takes rows of
unequal length. So each statement is either known to be understood, or refused. None is executed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridrisk.case.limits import MAX_ROWS, too_many
from gridrisk.errors import InputError

# The columns of each table that hold a bus number or type.
_WHOLE_COLUMNS = {"bus": (0, 1), "gen": (0,), "branch": (0, 1), "dcline": (0, 1), "storage": (0,)}
_READ = {*_WHOLE_COLUMNS, "baseMVA"}
_WITHOUT_EFFECT = {"version", "gencost", "dclinecost", "areas", "gentype", "genfuel"}
_NAMED = ("bus_name", "gen_name", "branch_name")
_FUNCTIONS = {"sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "abs", "exp", "log", "pi"}
_CONSTANTS = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
}

# A quote after a name or a closing bracket transposes; it opens no text.
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_MARK = re.compile(rf"{_TEXT}|\.\.\.\n|[][(){{}};,\n]")
_NUMBER = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+|[iI]nf|NaN|nan)"
_NUMBERS = re.compile(rf"(?:{_NUMBER}(?: |$))*+", re.ASCII)
_LITERAL = re.compile(rf"(?:{_TEXT}|{_NUMBER}|\.\.\.|[][{{}}\s,;])*+")
_FIELD = re.compile(r"mpc\.(\w+)\s*(=(?!=)|[.({])(.*)", re.DOTALL)
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
CONVERSION_REMEDY = (
    "Put the final numbers in the tables, as MATPOWER's savecase does, and delete the statement."
)


@dataclass
class Program:
    text: str = ""  # what powerio is to read
    unread: list[str] = field(default_factory=list)  # fields that may matter, but are not read
    conversions: list[int] = field(default_factory=list)  # lines that change a table
    names: dict[str, list[str]] = field(default_factory=dict)  # "bus", "gen", "branch": by row


def screen(text: str, label: str) -> Program:
    """Return the file's tables and conversions, or raise InputError for any other statement."""
    if not re.search(r"\bmpc\.bus\b", text):
        raise InputError(
            [f"{label}: has no mpc.bus. Save it in version 2 of MATPOWER's case format, as mpc."]
        )
    statements = list(_statements(_without_comments(text), label))
    if statements and re.match(r"function\b", statements[0][1]):
        del statements[0]
    while statements and statements[-1][1] in ("end", "endfunction", "return"):
        statements.pop()
    program = Program()
    kept: list[str] = []
    faults: list[str] = []
    fields: set[str] = set()
    known = {"mpc", *_FUNCTIONS}
    for line, statement in statements:
        plain = " ".join(statement.replace("...\n", " ").split())
        match = _FIELD.fullmatch(statement)
        name, is_whole, value = (match[1], match[2] == "=", match[3]) if match else ("", False, "")
        is_new = is_whole and name not in fields
        if name and name not in _READ:
            _set_aside(name, value, program)
        elif is_new and name == "baseMVA" and re.fullmatch(_NUMBER, value.strip()):
            kept.append(plain)
        elif is_new and name != "baseMVA" and re.fullmatch(r"\s*\[[^][]*+\]", value):
            kept.append(f"mpc.{name} = [\n{_rows(name, value, line, label, faults)}]")
        elif match and match[2] == "(" and name in fields and name in _WHOLE_COLUMNS:
            kept.append(plain)
            program.conversions.append(line)
        elif definitions := _definitions(plain, known):
            kept.extend(definitions)
        else:
            shown = plain if len(plain) <= 60 else f"{plain[:57]}..."
            faults.append(f'{label}, line {line}: "{shown}" cannot be applied. {CONVERSION_REMEDY}')
        fields.add(name)
    if faults:
        raise InputError(faults)
    program.text = "function mpc = network\n" + "".join(f"{statement};\n" for statement in kept)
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
            [f"{label}, line {line}: the brackets from here on do not pair. Is the file cut short?"]
        )


def _set_aside(name: str, value: str, program: Program) -> None:
    if name in _NAMED:
        rows = (re.search(_TEXT, row) for row in value.split("\n"))
        names = [row[0][1:-1].strip() for row in rows if row] if _LITERAL.fullmatch(value) else []
        program.names[name.removesuffix("_name")] = names
    elif name not in _WITHOUT_EFFECT and name not in program.unread:
        program.unread.append(name)


def _definitions(statement: str, known: set[str]) -> list[str]:
    """The statements for powerio, if this one only gives names to numbers; they join `known`."""
    if statement == "define_constants":
        known.update(" ".join(_CONSTANTS.values()).split())
        return [f"[{names.replace(' ', ', ')}] = {table}" for table, names in _CONSTANTS.items()]
    target, _, value = (part.strip() for part in statement.partition("="))
    targets = _NAME.findall(target)
    if re.fullmatch(r"\[[\w, ~]*\]", target):
        is_plain = value.removesuffix("()") in (*_CONSTANTS, "idx_cost")
    else:
        is_plain = targets == [target] and bool(value) and known.issuperset(_NAME.findall(value))
    if not is_plain or "mpc" in targets:
        return []
    known.update(targets)
    return [statement]


def _rows(name: str, literal: str, first_line: int, label: str, faults: list[str]) -> str:
    """Check a table of numbers, and return it with one row on each line."""
    rows: list[str] = []
    width = 0
    begun = ""
    for line, text in enumerate(literal.strip(" \t")[1:-1].split("\n"), first_line):
        if text.endswith("..."):
            begun += f"{text[:-3]} "
            continue
        for cells in filter(None, map(str.split, (begun + text).replace(",", " ").split(";"))):
            rows.append(" ".join(cells))
            width = width or len(cells)
            if problem := _row_problem(name, rows[-1], cells, width):
                faults.append(f"{label}, line {line}: row {len(rows)} of mpc.{name} {problem}")
            if len(rows) > MAX_ROWS:
                raise too_many(label, f"rows in mpc.{name}", MAX_ROWS)
        begun = ""
    return "".join(f"{row};\n" for row in rows)


def _row_problem(name: str, row: str, cells: list[str], width: int) -> str:
    if not _NUMBERS.fullmatch(row):
        cell = next(cell for cell in cells if not _NUMBERS.fullmatch(cell))
        return f'holds "{cell[:40]}", which is not a number. Write a plain number.'
    if len(cells) != width:
        return (
            f"has {len(cells)} numbers, but the first has {width}. "
            "Look for a lost number or a decimal comma."
        )
    for cell in (cells[column] for column in _WHOLE_COLUMNS[name] if column < width):
        if not (float(cell).is_integer() and 0 <= float(cell) < 2**53):
            return f'has "{cell}" for a bus number or type. Write a whole number, from 0 up.'
    return ""
