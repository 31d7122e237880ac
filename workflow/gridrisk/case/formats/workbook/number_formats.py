"""What a workbook's number formats say about the numbers that they show."""

import re
from typing import IO, NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.xml.functions import iterparse

# These have no code in the file, since it depends on the language: East Asian ones, then Thai.
_LOCAL_DATES = (*range(27, 37), *range(50, 59), *range(71, 82))
_BUILT_IN = BUILTIN_FORMATS | dict.fromkeys(_LOCAL_DATES, "yyyy-mm-dd hh:mm")
# Text that is shown as it stands, a gap as wide as a character, and a colour or a currency.
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[(?!h+\]|m+\]|s+\])[^\]]*\]')


class NumberFormat(NamedTuple):
    is_time: bool = False  # a date, a time of day or both
    is_clock: bool = False  # a time without a date
    counts_hours: bool = False  # [h]:mm, which shows 24:00 where h:mm shows 0:00
    digits: int = 0  # 00000 shows 4290 as 04290
    is_share: bool = False  # 0% shows 0.05 as 5%
    appends_per_cent: bool = False  # 0"%" shows 5 as 5%
    in_thousands: bool = False  # #,##0, shows 5000 as 5

    @classmethod
    def of(cls, code: str) -> "NumberFormat":
        positive = code.lower().partition(";")[0]
        bare = _LITERAL.sub("", positive)
        if re.search("[dmhys]", bare):
            is_clock = "h" in bare and not re.search("[dy]", bare)
            return cls(is_time=True, is_clock=is_clock, counts_hours="[h" in bare)
        shown = "".join(text for text in _LITERAL.findall(positive) if text[0] not in "_*")
        return cls(
            digits=len(positive) if re.fullmatch("00+", positive) else 0,
            is_share="%" in bare,
            appends_per_cent="%" not in bare and bool(re.search("[%\uff05]", shown)),
            in_thousands=bool(re.search(r"[0#?],+(?![,0#?])", bare)),
        )


def read_formats(styles: IO[bytes]) -> list[NumberFormat]:
    """The format of each style that a cell may have. Fonts and borders are not looked at."""
    codes, used = dict(_BUILT_IN), []
    for _, element in iterparse(styles):
        match element.tag.rpartition("}")[2]:
            case "numFmts":
                codes |= {
                    int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in element
                }
            case "cellXfs":
                used = [int(each.get("numFmtId", 0)) for each in element]
                break
    # A spreadsheet takes no code of more than 255 characters.
    formats = {id_: NumberFormat.of(codes.get(id_, "")[:1000]) for id_ in set(used)}
    return [formats[id_] for id_ in used]
