"""The text of a RAW file to its tables.

A first pass finds the lines of each record, and splits few of them, so that a file past the limits
is refused quickly. The fields are split when a table is taken.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from gridrisk.case.formats.limits import MAX_ROWS, too_many
from gridrisk.case.readers.power_flow.psse import layouts
from gridrisk.case.readers.power_flow.psse.content import Content, Table
from gridrisk.case.readers.power_flow.record import Record, as_number, split_lines
from gridrisk.errors import InputError

# A comma or blanks end a field, so two commas hold an empty one. A slash starts a comment.
_QUOTED = r"""'(?:[^']|'(?![\s,/]|$)){0,200}+'|"[^"]{0,200}+\""""  # as in 'ST JOHN'S'
_FIELD = re.compile(rf"\s*+(?:/.*|({_QUOTED}|[^\s,/]++|(?=,))\s*+,?)")
_BARE_ZERO = re.compile(r"\s*+0[\s,]*+(?:/|END\b|$)", re.IGNORECASE)
_SECTION_END = re.compile(r"\s*+0(?:[\s,]++0?+(?:\.0*+)?+)*+(?:/|END\b|$)", re.IGNORECASE)
_DATA_END = re.compile(r"\s*+Q\s*+(?:/|$)", re.IGNORECASE)
_BEGIN = re.compile(r"BEGIN ([A-Z -]{1,40}?) DATA")
_STATED_REVISION = re.compile(r"PSS\W?(?:\(\w+\)|\W)?E[- ]+(\d\d)\b", re.IGNORECASE)
_FEWEST_SECTIONS = 16  # in any revision
MAX_CORRECTION_CHARACTERS = 5_000_000  # over 100,000 points
_GNE_VALUES_IN_A_LINE = 10
_UNNAMED = "after the last section"

# A record: the indices of its lines, after that of the line which heads its group, or its own.
_Lines = tuple[int, ...]


def fields_of(line: str) -> list[str]:
    """Texts keep their quotes."""
    return [match[1] for match in _FIELD.finditer(line.rstrip()) if match[1] is not None]


def raw_content(text: str, label: str) -> Content:
    return _Scanner(split_lines(text, label), label).content()


class _Scanner:
    def __init__(self, lines: list[str], label: str) -> None:
        self._lines, self._label = lines, label
        self._at = 0  # the next line
        self._found: dict[str, list[_Lines]] = defaultdict(list)
        self._revision = 0
        self._correction_characters = 0

    def content(self) -> Content:
        first = self._peek()
        header = self._record(self._at, ["ic", "sbase", "rev"]) if first else None
        if not header or as_number(header.text("ic", "0")) is None:
            raise InputError(
                f"{self._label}: does not start as a PSS/E file does, with IC, SBASE and REV, such "
                'as "0, 100.0, 33". Check that it is the right file.'
            )
        content = Content(self._label, header)
        self._at += 3  # two lines of titles follow, which may be empty
        self._revision = self._find_revision(header, first, content.notes)
        self._scan()
        for table, found in self._found.items():
            content.tables[table] = Table(len(found), self._records(table))
        return content

    def _find_revision(self, header: Record, line: str, notes: list[str]) -> int:
        bus = fields_of(self._peek())
        # Until revision 30 a bus ends with its area, zone, voltage, angle and owner.
        is_old = (
            len(bus) == 11
            and all(bus[i].isdigit() for i in (6, 7, 10))
            and "." in bus[8]
            and 0.5 < (as_number(bus[8]) or 0) < 1.5
        )
        in_comment = _STATED_REVISION.search(line)
        revision = int(header.number("rev", 0)) or (int(in_comment[1]) if in_comment else 0)
        if not revision:
            if not is_old and len(bus) != 13:
                raise InputError(
                    f"{header.place}: gives no revision as its third number. Add it, as in "
                    '"0, 100.0, 33".'
                )
            revision = 30 if is_old else 33
            notes.append(
                f"gives no revision, and was read as revision {revision}, whose layout its buses "
                "have. To say otherwise, give the revision as the third number of the first line."
            )
        if not layouts.FIRST_REVISION <= revision <= layouts.LAST_REVISION:
            raise InputError(
                f"{header.place}: revision {revision} is not read, only {layouts.FIRST_REVISION} "
                f"to {layouts.LAST_REVISION} are. Export it again as revision 33 or 35."
            )
        if (is_old and revision > 30) or (len(bus) == 13 and revision <= 30):
            raise self._other_revision(revision, "this bus has the layout of another")
        return revision

    def _other_revision(self, revision: int, sign: str) -> InputError:
        return InputError(
            f"{self._place(self._at)}: the first line states revision {revision}, but {sign}. "
            "Correct the revision, or export the file again."
        )

    def _scan(self) -> None:
        order = layouts.section_order(self._revision)
        # System-wide records start with a keyword, and their section may be absent.
        section = "bus" if re.match(r"\s*[1-9]", self._peek()) else order[0]
        ended = 0
        while (line := self._peek()) and not _DATA_END.match(line):
            if _SECTION_END.match(line):
                section = self._next_section(section, line, order)
                ended += 1
                self._at += 1
            else:
                self._scan_record(section)
        if not line and ended < _FEWEST_SECTIONS:
            raise InputError(
                f"{self._label}: lacks its last sections and the closing Q. Is the file cut short?"
            )

    def _next_section(self, section: str, line: str, order: list[str]) -> str:
        """PSS/E goes by place. But some programs leave out empty sections, so a comment holds."""
        comment = _BEGIN.search(line.upper())
        if comment and (named := layouts.SECTION_NAMES.get(comment[1])):
            if named == "fixshunt" and named not in order:
                raise self._other_revision(self._revision, "that has no section of fixed shunts")
            return named
        if section in ("sysswd", layouts.SYSTEM_WIDE) and section not in order:
            return "transformer" if section == "sysswd" else "bus"
        return order[order.index(section) + 1] if section in order[:-1] else _UNNAMED

    def _scan_record(self, section: str) -> None:
        head = self._take()
        match section:
            case "transformer":
                is_star = self._record(head, ["-", "-", "kbus"]).bus("kbus", 0) != "0"
                more = [self._winding_line(head) for _ in range(4 if is_star else 3)]
            case "twotermdc" | "vscdc":
                more = [self._further(head), self._further(head)]
            case "impcor":
                more = list(self._correction_lines(head))
            case "ntermdc":
                more = []
                counts = self._record(head, ["-", "nconv", "ndcbs", "ndcln"])
                for _ in range(counts.whole("nconv")):
                    self._add("ntermdcconv", (head, self._further(head)))
                for _ in range(counts.whole("ndcbs") + counts.whole("ndcln")):
                    self._further(head)
            case "gne":
                more = [self._further(head) for _ in range(self._gne_lines(head))][:1]
            case "indmach" if len(fields_of(self._lines[head])) == 12 and self._is_wrapped():
                more = [self._further(head), self._further(head)]
            case "sub":
                more = []
                for table in ("subnode", "subswd", "subterm"):
                    self._scan_part(table, head)
            case _:
                more = []
        self._add(section, (head, head, *more))

    def _add(self, table: str, lines: _Lines) -> None:
        found = self._found[table]
        found.append(lines)
        if len(found) > MAX_ROWS:
            raise too_many(self._label, "records in a section", MAX_ROWS)

    def _scan_part(self, table: str, head: int) -> None:
        while not _SECTION_END.match(self._peek()):
            self._add(table, (head, self._further(head)))
        self._at += 1

    def _winding_line(self, head: int) -> int:
        """An empty line holds only defaults, if what follows it cannot be the line in question."""
        start, line = self._at, self._peek()
        is_other = _BARE_ZERO.match(line) or "'" in line.partition("/")[0]
        if is_other and start < self._at and not self._lines[start].strip():
            self._at = start + 1
            return start
        return self._further(head)

    def _correction_lines(self, head: int) -> Iterator[int]:
        """From revision 34, a table goes on until a point of three zeros."""
        values = self._correction_fields(self._lines[head])[1:]
        while self._revision >= 34 and any(as_number(value) for value in values[-3:]):
            values = self._correction_fields(self._peek())
            if not values or len(values) % 3:
                return
            yield self._take()

    def _correction_fields(self, line: str) -> list[str]:
        self._correction_characters += len(line)
        if self._correction_characters > MAX_CORRECTION_CHARACTERS:
            things = "characters of correction tables"
            raise too_many(self._label, things, MAX_CORRECTION_CHARACTERS)
        return fields_of(line)

    def _gne_lines(self, head: int) -> int:
        """Its status has a line, and so have each ten of its reals, integers and texts."""
        terminals = self._record(head, ["-", "-", "nterm"]).code("nterm", 1, 100)
        counts = ["nreal", "nintg", "nchar"]
        record = self._record(head, ["-"] * (3 + terminals) + counts)
        return 1 + sum(math.ceil(record.whole(n, 0) / _GNE_VALUES_IN_A_LINE) for n in counts)

    def _is_wrapped(self) -> bool:
        """Some programs write an induction machine on three lines, of 12, 21 and 1 fields."""
        line = self._peek()
        return "'" not in line and len(fields_of(line)) == 21

    def _peek(self) -> str:
        """The next line that is neither empty nor a comment, or "" at the end."""
        while self._at < len(self._lines):
            line = self._lines[self._at]
            if (start := line.lstrip()) and not start.startswith(("@!", "/")):
                return line
            self._at += 1
        return ""

    def _take(self) -> int:
        self._at += 1
        return self._at - 1

    def _further(self, head: int) -> int:
        """Such a line may start with 0, so only a comment marks it as the end of the section."""
        line = self._peek()
        if not line or _DATA_END.match(line) or (_BARE_ZERO.match(line) and "END" in line.upper()):
            raise InputError(
                f"{self._place(head)}: the record that starts here lacks some of its lines. Add "
                "them. Is the file cut short?"
            )
        return self._take()

    def _place(self, index: int) -> str:
        return f"{self._label}, line {index + 1}"

    def _record(self, index: int, names: list[str]) -> Record:
        values = fields_of(self._lines[index])
        return Record(self._place(index), dict(zip(names, values, strict=False)))

    def _records(self, table: str) -> Iterator[Record]:
        layout = layouts.field_names(max(self._revision, 34 if table == "sysswd" else 0))
        earlier = layouts.field_names(33)["acline"]
        for group, first, *rest in self._found[table]:
            lines = [fields_of(self._lines[index]) for index in (first, *rest)]
            place, values, names = self._place(first), lines[0], layout.get(table, [])
            if rest:
                place = f"{self._label}, lines {first + 1} to {rest[-1] + 1}"
            if table == "impcor":
                yield from self._points(place, values[0], [v for line in lines for v in line][1:])
                continue
            if table == "subterm":
                names = [layouts.terminal_names("".join(values[2:3]).strip("'\" ").upper())]
            elif table == "indmach":
                lines = [[value for line in lines for value in line]]
            elif table == "acline" and 6 < len(values) <= 24 and as_number(values[6]) is not None:
                names = earlier  # a rating stands where later revisions have the name
            elif table == "swshunt" and self._revision <= 30:
                # Files that state no revision differ only here, in a field before this name.
                quoted = [i for i in (5, 6) if "".join(values[i : i + 1]).startswith(("'", '"'))]
                names = layouts.field_names(24 + quoted[0])[table] if quoted else names
            fields: dict[str, str] = {}
            for line_names, line in zip(names, lines, strict=False):
                fields.update(zip(line_names, line, strict=False))
            if group != first:
                key = "name" if table == "ntermdcconv" else "isub"
                fields[key] = fields_of(self._lines[group])[0]
            yield Record(place, fields)

    def _points(self, place: str, number: str, values: list[str]) -> Iterator[Record]:
        is_complex = self._revision >= 34 and len(values) % 3 == 0
        names = ["tap", "refact", "imfact"] if is_complex else ["tap", "refact"]
        for start in range(0, len(values), len(names)):
            point = dict(zip(names, values[start : start + len(names)], strict=False))
            yield Record(place, point | {"itable": number})
