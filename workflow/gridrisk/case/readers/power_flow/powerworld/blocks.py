"""The text of an auxiliary file to its blocks: a type of object, its fields, and rows of values."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridrisk.case.formats.limits import MAX_LINE_CHARACTERS, MAX_ROWS, too_many
from gridrisk.case.readers.power_flow.record import split_lines
from gridrisk.errors import InputError

_MAX_BLOCKS = 10_000
_CODE = re.compile(r'(?:"[^"]*+"?+|[^"/]++|/(?!/))*+')  # what comes before a comment
_BY_BLANKS = re.compile(r'"((?:[^"]|"")*+)"|([^\s"]++)')
_BY_COMMAS = re.compile(r'(?!\s*+$)\s*+(?:"((?:[^"]|"")*+)"\s*+|([^,]*+)),?')
_LEGACY_HEADING = re.compile(r"DATA\b[^(]*+\(\s*+(\w++)\s*+,\s*+\[([^]]*+)\]([^)]*+)\)", re.I)
_CONCISE_HEADING = re.compile(r"(\w++)[^(]*+\(([^)]*+)\)()")
_STATED_BASE = re.compile(r"^// baseMVA (\S{1,30})", re.MULTILINE)


@dataclass
class Block:
    type: str  # as the file writes it
    fields: list[str]  # in lower case
    has_commas: bool
    lines: list[tuple[int, str]] = field(default_factory=list)

    def rows(self, label: str) -> Iterator[tuple[int, list[str]]]:
        """Each row with its first line. It goes on until it has a value for each field."""
        pattern = _BY_COMMAS if self.has_commas else _BY_BLANKS
        values: list[str] = []
        first = 0
        for number, line in self.lines:
            first = first if values else number
            values += [(quoted or plain).strip() for quoted, plain in pattern.findall(line)]
            if len(values) > len(self.fields):
                break
            if len(values) == len(self.fields):
                yield first, values
                values = []
        if values:
            raise InputError(
                f"{label}, line {first}: this {self.type} does not have one value for each of its "
                f"{len(self.fields)} fields. Look for a lost value or a lost quote."
            )


@dataclass
class Blocks:
    data: list[Block] = field(default_factory=list)
    script_lines: int = 0
    base_mva: str = ""  # as converters state it, in a comment


def read_blocks(text: str, label: str) -> Blocks:
    stated = _STATED_BASE.search(text)
    blocks = Blocks(base_mva=stated[1] if stated else "")
    lines = enumerate(split_lines(text, label), 1)
    heading, start, counts = "", 0, Counter[str]()
    for number, line in lines:
        before, brace, after = _code(line).partition("{")
        start = start if heading else number
        heading = f"{heading} {before}".strip() if before else heading
        if len(heading) > MAX_LINE_CHARACTERS // 10 or (heading and not heading[0].isalnum()):
            break
        if not brace:
            continue
        body = _body(lines, (number, after), f"{label}, line {start}")
        if heading.upper().startswith("SCRIPT"):
            blocks.script_lines += len(body)
        elif match := _LEGACY_HEADING.fullmatch(heading) or _CONCISE_HEADING.fullmatch(heading):
            fields = [name.strip().lower().removesuffix(":0") for name in match[2].split(",")]
            blocks.data.append(Block(match[1][:60], fields, "CSV" in match[3].upper(), body))
            counts[match[1].lower()] += len(body)
            if counts[match[1].lower()] > MAX_ROWS:
                raise too_many(label, f"lines of {match[1][:60]}", MAX_ROWS)
            if len(blocks.data) > _MAX_BLOCKS:
                raise too_many(label, "blocks", _MAX_BLOCKS)
        else:
            heading = heading or "{"
            break
        heading = ""
    if heading:
        raise InputError(
            f'{label}, line {start}: "{heading[:40]}" does not head a block of a PowerWorld '
            "auxiliary file. Correct it, or save the case again as an auxiliary file."
        )
    return blocks


def _code(line: str) -> str:
    match = _CODE.match(line) if "//" in line else None
    return (match[0] if match else line).strip()


def _body(
    lines: Iterator[tuple[int, str]], first: tuple[int, str], place: str
) -> list[tuple[int, str]]:
    body, is_subdata = [], False
    number, line = first
    while True:
        # It may hold any text. Of what it can give, a unit's capability curve has a field too.
        if is_subdata or (line := _code(line)).upper().startswith("<SUBDATA"):
            is_subdata = "</SUBDATA>" not in line.upper()
        else:
            if values := line.removesuffix("}").strip():
                body.append((number, values))
            if line.endswith("}"):
                return body
        number, line = next(lines, (0, ""))
        if not number:
            raise InputError(f"{place}: the block from here on has no end. Is the file cut short?")
