"""One header to the column that it stands for and its unit, or to the reason why it cannot."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from gridrisk.case.columns import Column
from gridrisk.case.folder.headers.vocabulary import BY_HAND, MISLEADING, USUAL, Usual, spelt_out
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.formats.units import (
    DATE_FORMAT,
    MAX_LABEL_CHARACTERS,
    MONEY,
    TIME_ZONE,
    Unit,
    unit_of,
    unit_spelt,
    unit_text,
    words,
)
from gridrisk.case.hints import is_slip, meant
from gridrisk.case.model import TABLES
from gridrisk.errors import in_words

_LAST_BRACKETS = re.compile(r"(.+?)([(\[{][^(\[{]*[)\]}])[\s*]*", re.DOTALL)
_MAX_UNIT_WORDS = 4  # as in "in failures per year"
_MAY_LEAD = ("MW", "Mvar", "MVA", "MWh", "%")
_SHARES = ("per unit", "per cent", "time a year")
# What a column of one measure takes besides. The DC model limits a flow in MW by its rating_mva.
_ALSO = {"rating_mva": "power", "daily_limit_mwh": "energy a day"}


class Meaning(NamedTuple):
    column: Column
    usual: Usual
    name: str = ""  # the usual name, for messages that suggest a header
    unit: Unit | None = None  # that of the numbers, if the header gives it
    rank: int = 0  # its place in the vocabulary

    @classmethod
    def of(cls, column: Column) -> "Meaning":
        """That of a column's own name."""
        return cls(column, Usual(column.name, ""), column.name, unit_of(column.unit), rank=-1)

    def takes(self, unit: Unit) -> bool:
        """Whether numbers in that unit convert to the column's."""
        column = self.column
        if self.usual.how == "reciprocal":
            return unit.measure == "rate"
        if self.usual.how == "ordinal":
            return unit.name in ("h", "days", "weeks")
        if column.type == "share":
            return unit.measure in _SHARES
        own = unit_of(column.unit or "pu")
        return own is not None and unit.measure in (own.measure, _ALSO.get(column.name))

    def header(self, unit: Unit | None) -> str:
        """A header that has this meaning and that unit."""
        if self.usual.how in ("", "ordinal") and unit == unit_of(self.column.unit):
            return self.column.name
        return f"{self.name} ({unit.name})" if unit else self.name

    def usual_units(self) -> list[Unit]:
        own = "1/yr" if self.usual.how == "reciprocal" else self.column.unit or "%"
        names = {"h": "h days", "1/yr": "1/yr 1/h"}
        return [unit for name in names.get(own, own).split() if (unit := unit_of(name))]


class Unclear(ValueError):
    """The message completes 'column "x" ...' and ends with the remedy."""


class _Split(NamedTuple):
    """One way to take a header apart."""

    stem: str  # its words without spaces
    units: tuple[Unit, ...] = ()
    unknown: str = ""  # what stands in the place of a unit, and is none


class Vocabulary:
    """The headers that one table understands."""

    def __init__(self, columns: dict[str, Column], own_usual: tuple[Usual, ...]) -> None:
        self.columns = columns
        self._meanings: dict[str, list[Meaning]] = defaultdict(list)
        for rank, usual in enumerate((*own_usual, *USUAL[""])):
            if usual.column in self.columns:
                for i, name in enumerate(spelt_out(usual.names)):
                    meaning = Meaning(
                        self.columns[usual.column], usual, name, None, 1000 * rank + i
                    )
                    self._meanings[_stem(name)].append(meaning)
        for column in self.columns.values():
            own = (unit_of(column.unit),)
            split = next((split for split in _splits(column.name) if split.units == own), None)
            stem = split.stem if split else _stem(column.name)
            if all(meaning.column is not column for meaning in self._meanings[stem]):
                usual = Usual(column.name, "", when="with unit" if split else "")
                name = re.sub(r"(_per)?_[a-z]+$", "", column.name) if split else column.name
                self._meanings[stem].append(Meaning(column, usual, name, rank=-1))
        self._meanings = dict(self._meanings)
        self._advice = {
            _stem(name): advice
            for column, names, advice in MISLEADING
            if column in self.columns
            for name in spelt_out(names)
        }

    def holds_numbers(self, header: str) -> bool | None:
        """None for a header that is no usual one."""
        near = [m for split in _splits(header) for m in self._meanings.get(split.stem, ())]
        return any(meaning.column.is_numeric for meaning in near) if near else None

    def stand_in(self, header: str, column: str) -> Meaning | None:
        """The header's meaning as a column that the table would otherwise lack."""
        near = self._meanings.get(next(_splits(header), _Split("")).stem, ())
        return next((m for m in near if m.column.name == column and not m.column.is_numeric), None)

    def is_stand_in(self, header: str) -> bool:
        return any(self.stand_in(header, column) for column in self.columns)

    def meaning(self, header: str, unit_below: str = "") -> Meaning | None:
        """`unit_below` is from a row of units. Raises Unclear if the header cannot be trusted."""
        own = self.columns.get(column_name(header))
        if own and not unit_below and not re.search("[%\uff05‰]", header):
            return Meaning.of(own)
        splits = list(_splits(header, unit_below))
        near = [
            (split, meaning)
            for split in splits
            for meaning in self._meanings.get(split.stem, ())
            if meaning.usual.when != "if missing" and _is_about(split, meaning)
        ]
        for split, meaning in near:
            if _fits(split, meaning):
                return meaning._replace(unit=split.units[0] if split.units else None)
        if any(TIME_ZONE.fullmatch(split.unknown) for split, _ in near):
            raise Unclear(
                "names a time zone, which a header cannot set. Give the times on the case's own "
                "clock, and take the zone out."
            )
        for split in splits:
            if split.stem in self._advice:
                raise Unclear(self._advice[split.stem])
        numeric = [(split, meaning) for split, meaning in near if meaning.column.is_numeric]
        if numeric:
            split = numeric[0][0]
            raise Unclear(_unfit(split, [meaning for s, meaning in numeric if s == split]))
        # A row of units may say anything under a column of text.
        return self.meaning(header) if unit_below else None

    def guess(self, header: str, unit_below: str = "") -> Meaning | None:
        """What a mistyped header stands for, in the unit that it gives, if that is beyond doubt."""
        splits = list(_splits(header, unit_below))
        if any(split.stem in _all_stems() for split in splits):
            return None  # no slip, but a column of another table
        near = {
            (meaning.column.name, meaning.usual.how): meaning._replace(unit=[*split.units, None][0])
            for split in splits
            for stem, meanings in self._meanings.items()
            if is_slip(split.stem, stem)
            for meaning in meanings
            if _fits(split, meaning) and meaning.usual.when != "if missing"
        }
        if not near and not any(split.units or split.unknown for split in splits):
            # The slip may be in the unit, as in p_max_wm.
            slips = [c for c in self.columns.values() if meant(header, [c.name])]
            near = {(column.name, ""): Meaning.of(column) for column in slips}
        return next(iter(near.values())) if len(near) == 1 else None


@cache
def vocabulary(table: str) -> Vocabulary:
    return Vocabulary(TABLES[table], USUAL.get(table, ()))


@cache
def _all_stems() -> frozenset[str]:
    tables = map(vocabulary, TABLES)
    return frozenset(stem for each in tables for stem in (*each._meanings, *each._advice))


def lacks_unit(meanings: list[Meaning]) -> str:
    headers = [f'"{m.name} ({unit.name})"' for m in meanings for unit in m.usual_units()]
    return f"does not give its unit. Add that of its numbers, as in {in_words(headers, 'or')}."


def _stem(name: str) -> str:
    return "".join(words(name))


def _splits(header: str, unit_below: str = "") -> Iterator[_Split]:
    """The ways to take a header apart, those with the longest name first."""
    if len(header) > MAX_LABEL_CHARACTERS:
        return
    if money := MONEY.search(header):  # the MW of "Capacity ($/MW)" is not the capacity's unit
        header, unit_below = header[: money.start()], money[0]
    stated, name, unknown = [unit_below], header, ""
    if brackets := _LAST_BRACKETS.fullmatch(header):
        inside = unit_text(brackets[2])
        if not inside or unit_of(inside):
            header = name = brackets[1]
            stated.append(inside)
        else:
            name, unknown = brackets[1], inside
    units = tuple(filter(None, map(unit_of, stated)))
    unknown_below = "" if unit_of(unit_below) else unit_below
    for stem, more in _unbracketed(header):
        yield _Split(stem, (*more, *units), unknown_below)
    if unknown:
        yield from (_Split(stem, (*more, *units), unknown) for stem, more in _unbracketed(name))


def _unbracketed(header: str) -> Iterator[tuple[str, tuple[Unit, ...]]]:
    parts = words(header)
    yield "".join(parts), ()
    for at in range(len(parts) - 1, max(len(parts) - _MAX_UNIT_WORDS - 1, 0), -1):
        if unit := unit_spelt(parts[at:]):
            yield "".join(parts[:at]), (unit,)
            # "Pmax / MW" is in MW, but an "Outage duration / year" is not in years.
            if parts[at - 1] == "per" and "/" in header and unit.name != "years":
                yield "".join(parts[: at - 1]), (unit,)
    # As in "MW load". Other units are words too: "Min load" is not in minutes.
    if len(parts) > 1 and (unit := unit_spelt(parts[:1])) and unit.name in _MAY_LEAD:
        yield "".join(parts[1:]), (unit,)


def _is_about(split: _Split, meaning: Meaning) -> bool:
    """Whether the rest of the header leaves it about this column, unlike "Load min" or a price."""
    if MONEY.search(split.unknown):
        return meaning.column.type == "number" and not meaning.column.unit
    return all(unit.name != "min" or meaning.takes(unit) for unit in split.units)


def _fits(split: _Split, meaning: Meaning) -> bool:
    if DATE_FORMAT.fullmatch(split.unknown):
        return not meaning.column.is_numeric
    if split.unknown:
        return bool(MONEY.search(split.unknown)) and _is_about(split, meaning)
    if not split.units:
        return meaning.usual.when != "with unit"
    is_one = len(set(split.units)) == 1
    return is_one and meaning.column.is_numeric and meaning.takes(split.units[0])


def _unfit(split: _Split, meanings: list[Meaning]) -> str:
    """Why a usual name for a column of numbers cannot be read."""
    names = list(dict.fromkeys(unit.name for unit in split.units))
    if len(names) > 1:
        fitting = [m.header(unit) for unit in split.units for m in meanings if m.takes(unit)]
        headers = in_words([f'"{header}"' for header in dict.fromkeys(fitting)], "or")
        example = f", as in {headers}" if headers else ""
        return f"has two units, {in_words(names)}. Give only that of its numbers{example}."
    if not split.unknown and not names:
        return lacks_unit(meanings)
    meaning = next((m for m in meanings if not m.usual.when), meanings[0])
    wanted = meaning.usual_units()[0]
    step = f"Convert its numbers to {wanted.name}"
    if meaning.usual.how == "ordinal":
        step = "Give the hours since the start of the year"
    if split.unknown and wanted.measure == "rate" and re.search(r"km|mi", split.unknown):
        step = "Multiply by each one's length, to get its failures in a year"
    elif not split.unknown:
        step = BY_HAND.get((split.units[0].measure, wanted.measure), step)
    if not meaning.column.unit and meaning.column.type == "number":
        step, header = "Convert its numbers to plain ratios", meaning.column.name
    else:
        header = meaning.header(wanted)
    return (
        f'is in "{split.unknown or names[0]}", which is no unit of {meaning.column.name}. '
        f'{step}, and call the column "{header}".'
    )
