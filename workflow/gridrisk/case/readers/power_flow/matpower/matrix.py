"""A table between MATLAB's brackets to its numbers. A cell may hold arithmetic."""

import re
from collections.abc import Iterator

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.formats.limits import MAX_LINE_CHARACTERS, MAX_ROWS, too_many
from gridrisk.case.readers.power_flow.matpower.arithmetic import NotUnderstood, Variables
from gridrisk.errors import InputError

MAX_EXPRESSION_CHARACTERS = 1_000_000  # in a table's different expressions, which are slow to parse
NUMBER = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+|[iI]nf|NaN|nan)"
_NUMBERS = re.compile(rf"(?:{NUMBER}(?: |$))*+", re.ASCII)
# Blanks part two cells unless an operator joins them: "1 - 2" is one cell, and "1 -2" is two.
_JOINING_BLANK = re.compile(r"(?<=[-+*/^]) | (?=\.?[*/^]|[-+] )")
_PIECE = re.compile(r"[(), ]|[^(), ]++")


def read_matrix(name: str, literal: str, line: int, label: str, variables: Variables) -> Floats:
    if literal.count(";") > MAX_ROWS:  # spares the usual layout a slow count
        raise too_many(label, f"rows in mpc.{name}", MAX_ROWS)
    matrix, found = _Matrix(name, label, variables), Findings()
    found.add_faults(label, matrix.read(literal[literal.index("[") + 1 : -1], line))
    if found.faults:
        raise InputError(found.faults)
    return np.loadtxt(matrix.rows, ndmin=2) if matrix.rows else np.empty((0, 0))


class _Matrix:
    def __init__(self, name: str, label: str, variables: Variables) -> None:
        self.rows: list[str] = []  # of plain numbers
        self._name, self._label, self._variables = f"mpc.{name}", label, variables
        self._values: dict[str, str] = {}  # of the expressions so far
        self._characters = 0

    def read(self, text: str, first_line: int) -> Iterator[str]:
        """Fill `rows`, and yield the faults."""
        width = 0
        for number, (line, row) in enumerate(_rows(text, first_line), 1):
            if number > MAX_ROWS:
                raise too_many(self._label, f"rows in {self._name}", MAX_ROWS)
            if len(row) > MAX_LINE_CHARACTERS:
                raise too_many(self._label, "characters in a row", MAX_LINE_CHARACTERS)
            place = f"{self._label}, line {line}: row {number} of {self._name}"
            cells = row.replace(",", " ").split()
            if not _NUMBERS.fullmatch(" ".join(cells)):
                try:
                    cells = [self._number(cell) for cell in _cells(row)]
                except NotUnderstood as error:
                    yield (
                        f'{place} holds "{str(error)[:40]}", which is neither a number nor '
                        "arithmetic that gives one. Write a plain number."
                    )
                    continue
            self.rows.append(" ".join(cells))
            if len(cells) != (width := width or len(cells)):
                yield (
                    f"{place} has {len(cells)} numbers, but the first has {width}. "
                    "Look for a lost number or a decimal comma."
                )

    def _number(self, cell: str) -> str:
        if _NUMBERS.fullmatch(cell):
            return cell
        if cell not in self._values:
            self._characters += len(cell)
            if self._characters > MAX_EXPRESSION_CHARACTERS:
                things = f"characters of arithmetic in {self._name}"
                raise too_many(self._label, things, MAX_EXPRESSION_CHARACTERS)
            try:
                self._values[cell] = repr(self._variables.number(cell))
            except NotUnderstood:
                raise NotUnderstood(cell) from None
        return self._values[cell]


def _rows(text: str, first_line: int) -> Iterator[tuple[int, str]]:
    begun: list[str] = []
    for line, part in enumerate(text.split("\n"), first_line):
        begun.append(part.removesuffix("..."))
        if not part.endswith("..."):
            for row in re.finditer(r"[^\s,;][^;]*+", " ".join(begun)):
                yield line, row[0]
            begun.clear()


def _cells(row: str) -> Iterator[str]:
    """Within parentheses, neither blanks nor commas part cells."""
    depth, pieces = 0, []
    for piece in _PIECE.findall(_JOINING_BLANK.sub("", " ".join(row.split()))):
        depth += (piece == "(") - (piece == ")")
        if depth or piece not in (" ", ","):
            pieces.append(piece)
        elif pieces:
            yield "".join(pieces)
            pieces = []
    if pieces:
        yield "".join(pieces)
