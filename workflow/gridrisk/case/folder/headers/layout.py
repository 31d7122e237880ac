"""Which column of a table each column of a file gives, and what the user is told about that."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from gridrisk.case.columns import IN_SERVICE, is_free_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.headers.meaning import Meaning, Unclear, Vocabulary, lacks_unit
from gridrisk.case.folder.headers.values import Source, own_unit
from gridrisk.case.folder.headers.vocabulary import BEARING, NO_BEARING
from gridrisk.case.formats.cells import BadCell, Notation, parse_cell
from gridrisk.case.formats.sheet import Sheet, column_name, unnamed_column_fault
from gridrisk.case.formats.units import MONEY, unit_of, words
from gridrisk.case.wording import listed
from gridrisk.errors import in_words

# The units that a header may leave out, and the largest number that is then believed. Times and
# rates are not among them: hours, days and years are all usual.
_ASSUMED = {"MW": 1e5, "Mvar": 1e5, "MVA": 1e5, "MWh": 1e8, "kV": 1200, "pu": 2, "degrees": 180}
_SAMPLE_CELLS = 1000  # that tell a column of text from one of numbers
_MAX_GUESSES = 50
_BUS_NAMES = ("bus_name", "node_name", "busbar_name", "substation_name")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?")


@dataclass
class Layout:
    sources: dict[str, Source] = field(default_factory=dict)  # by the table's column
    doubtful: set[str] = field(default_factory=set)  # columns that a reported fault may hide
    notation: Notation = field(default_factory=Notation)


def read_layout(
    sheet: Sheet, known: Vocabulary, needed: Collection[str], found: Findings
) -> Layout:
    """`needed` are the columns without which the file cannot be read."""
    n_faults = len(found.faults)
    chosen, others = _choose(sheet, known, needed, found)
    layout = Layout()
    for name, (key, meaning) in chosen.items():
        header = _one_line(sheet.headers[key])
        label = name if column_name(header) == name and "%" not in header else header
        layout.sources[name] = Source(meaning, label, sheet.columns[key])
    numeric = [source for source in layout.sources.values() if source.meaning.column.is_numeric]
    layout.notation = Notation.of((text for s in numeric for text in s.cells), sheet.delimiter)
    unknown = _report_others(sheet, others, known, found)
    absent = [name for name in known.columns if name not in chosen]
    # A header that is reported already may be the one that is missing.
    missing = [name for name in absent if name in needed] if len(found.faults) == n_faults else []
    _report_unknown(sheet, unknown, missing, known, found)
    if len(found.faults) > n_faults:
        layout.doubtful.update(absent)
    layout.doubtful.update(_settle_units(sheet.label, numeric, layout.notation, found))
    for name in layout.doubtful & layout.sources.keys():
        del layout.sources[name]
    found.readings.extend(
        f'{sheet.label}: "{source.label}" is {_reading(source.meaning)}.'
        for name, source in layout.sources.items()
        if source.label != name or source.meaning.unit != unit_of(source.meaning.column.unit)
    )
    _note_equivalent_rate(sheet.label, layout.sources, found)
    return layout


def _choose(
    sheet: Sheet, known: Vocabulary, needed: Collection[str], found: Findings
) -> tuple[dict[str, tuple[str, Meaning]], list[str]]:
    """Return the sheet's key and its meaning by column, and the keys that give no column."""
    offers: dict[str, list[tuple[str, Meaning]]] = {}
    others = []
    for key, header in sheet.headers.items():
        try:
            is_remark = key not in known.columns and (is_free_text(key) or not header)
            meaning = None if is_remark else known.meaning(header, sheet.units.get(key, ""))
        except Unclear as error:
            found.faults.append(f'{sheet.label}: column "{_one_line(header)}" {error}')
            continue
        if meaning:
            offers.setdefault(meaning.column.name, []).append((key, meaning))
        else:
            others.append(key)
    for name in (name for name in needed if name not in offers):
        # Such as the "Zone" of a table of buses that has no other ids.
        free = [*others, *(key for n in offers if n not in needed for key, _ in offers[n])]
        spare = [(key, m) for key in free if (m := known.stand_in(sheet.headers[key], name))]
        if spare:
            best = min(spare, key=lambda offer: offer[1].rank)
            others = [key for key in others if key != best[0]]
            offers = {
                n: kept for n in offers if (kept := [o for o in offers[n] if o[0] != best[0]])
            }
            offers[name] = [best]
    if "name" in known.columns and "name" not in offers:
        for key in [key for key in others if key in _BUS_NAMES][:1]:
            offers["name"] = [(key, Meaning.of(known.columns["name"]))]
    chosen = {}
    for name, offered in offers.items():
        chosen[name], *rivals = sorted(offered, key=lambda offer: offer[1].rank)
        if rivals and known.columns[name].type in ("number", "share", "flag"):
            headers = in_words([f'"{_one_line(sheet.headers[key])}"' for key, _ in offered[:6]])
            found.faults.append(
                f"{sheet.label}: the columns {headers} each give {name}. Keep the one that is to "
                'count, and delete the rest or put "note" before their headers.'
            )
        else:
            others += [key for key, _ in rivals]
    in_order = {key: i for i, key in enumerate(sheet.headers)}
    return dict(sorted(chosen.items(), key=lambda item: in_order[item[1][0]])), others


def _report_others(sheet: Sheet, keys: list[str], known: Vocabulary, found: Findings) -> list[str]:
    """Report the columns that are mistyped or have no bearing. Return the headers of the rest."""
    unread: list[str] = []
    unknown: list[str] = []
    for key in keys:
        header, unit = _one_line(sheet.headers[key]), sheet.units.get(key, "")
        may_guess = len(unread) + len(unknown) < _MAX_GUESSES
        if not header:
            found.faults.append(unnamed_column_fault(sheet, key))
        elif is_free_text(key):
            continue
        elif may_guess and (guess := known.guess(header, unit)):
            found.faults.append(
                f'{sheet.label}: unknown column "{header}". '
                f'Did you mean "{guess.header(guess.unit)}"?'
            )
        elif known.is_stand_in(header) or _has_no_bearing(f"{header} {unit}", sheet.columns[key]):
            unread.append(f'"{header}"')
        else:
            unknown.append(header)
    if unread:
        found.notes.append(
            f"{sheet.label}: these columns were not read: {listed(unread, 30)}. If they are only "
            'remarks, "note" before a header keeps it out of this warning.'
        )
    return unknown


def _has_no_bearing(header: str, cells: Sequence[str]) -> bool:
    """Unknown numbers and flags may be outage data in other words, so they must not pass."""
    spaced = " ".join(words(header))
    if MONEY.search(header) or (NO_BEARING.search(spaced) and not BEARING.search(spaced)):
        return True
    sample = list(islice(filter(None, cells), _SAMPLE_CELLS))
    return 2 * sum(map(_is_value, sample)) < max(len(sample), 1)


def _is_value(text: str) -> bool:
    try:
        parse_cell(text, IN_SERVICE, Notation())
    except BadCell:
        return bool(_NUMBER.fullmatch(own_unit(text)[0]))
    return True


def _report_unknown(
    sheet: Sheet, headers: list[str], missing: list[str], known: Vocabulary, found: Findings
) -> None:
    lacking = in_words([f'"{name}"' for name in missing])
    lacking = f"the columns {lacking} are" if len(missing) > 1 else f"the column {lacking} is"
    if headers:
        names = listed((f'"{header}"' for header in headers), 30)
        found.faults.append(
            f"{sheet.label}: unknown column{'s' * (len(headers) > 1)} {names}"
            f"{f', and {lacking} missing' * bool(missing)}. The columns are "
            f"{', '.join(known.columns)}. Rename a column only if it has the meaning and the unit "
            f'of one of these. If it is only a remark, call it "note_{column_name(headers[0])}".'
        )
    elif missing:
        them = "them" if len(missing) > 1 else "it"
        found.faults.append(
            f"{sheet.label}: {lacking} missing. Add {them}, or rename what stands for {them}."
        )


def _settle_units(
    label: str, sources: list[Source], notation: Notation, found: Findings
) -> set[str]:
    """Assume the units that can be assumed. Return the columns whose unit stays in doubt."""
    doubtful, assumed = set(), []
    for source in sources:
        meaning, problem = source.meaning, ""
        is_unsaid = meaning.unit is None and bool(meaning.column.unit)
        if not is_unsaid and not (meaning.unit and meaning.unit.name == "%"):
            continue
        sizes = (abs(number) for number in source.bare_numbers(notation))
        largest = max((size for size in sizes if size < float("inf")), default=0.0)
        if is_unsaid and largest > _ASSUMED.get(meaning.column.unit, 0):
            problem = lacks_unit([meaning])
        elif is_unsaid and largest:
            source.meaning = meaning._replace(unit=unit_of(meaning.column.unit))
            assumed.append(f'"{source.label}" in {meaning.column.unit}')
        elif 0 < largest <= 1:
            doubt = "is headed as per cent, but none of its numbers is above 1"
            remedy = f'If they are shares of 1, call it "{meaning.header(None)}".'
            # An outage rate of 0.5% is usual, but an efficiency of 0.85% is not.
            if meaning.column.default == 1 or meaning.usual.how:
                problem = f"{doubt}. {remedy} If not, put % after each."
            else:
                found.notes.append(
                    f'{label}: column "{source.label}" {doubt}, so {largest:g} was read as '
                    f"{largest:g}%. {remedy}"
                )
        if problem:
            found.faults.append(f'{label}: column "{source.label}" {problem}')
            doubtful.add(meaning.column.name)
    if assumed:
        found.notes.append(
            f"{label}: headers without a unit were read so: {in_words(assumed)}. Add to each the "
            "unit that its numbers have, in brackets."
        )
    return doubtful


def _note_equivalent_rate(label: str, sources: dict[str, Source], found: Findings) -> None:
    rate, derated = sources.get("unavailability"), sources.get("derated_probability")
    if rate and derated and any(derated.cells) and rate.meaning.name.startswith(("efor", "equiv")):
        found.notes.append(
            f'{label}: "{rate.label}" already includes deratings, so derated_probability counts '
            "them twice. Give the rate of full outages alone, or leave the derated state out."
        )


def _reading(meaning: Meaning) -> str:
    """Such as "mttr_h, converted from days (× 24)"."""
    name, unit, how = meaning.column.name, meaning.unit, meaning.usual.how
    if how == "complement":
        if meaning.column.type == "flag":
            return f"the opposite of {name}"
        return f"1 - {name}" + (f", in {unit.name}" if unit else "")
    if unit is None:
        return name
    if how == "reciprocal":
        return f"the reciprocal of {name}, in {unit.name}"
    if how == "ordinal" and unit.size > 1:
        one = unit.name.removesuffix("s")
        return f"{name}, in {unit.name} counted from 1: {one} 1 is the year's first {unit.size} h"
    if unit.size == 1:
        return name if unit == unit_of(meaning.column.unit) else f"{name}, in {unit.name}"
    factor = f"× {float(unit.size):g}" if unit.size > 1 else f"÷ {float(1 / unit.size):g}"
    return f"{name}, converted from {unit.name} ({factor})"


def _one_line(header: str) -> str:
    return " ".join(header.split())
