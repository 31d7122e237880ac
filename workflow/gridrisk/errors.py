"""Errors that are told without a traceback. One that blames the input lists every fault in it."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence

MAX_LIKE_FAULTS = 8

# What differs between faults of one kind: the row and its id, quoted values, numbers, a guess.
_PARTICULARS = re.compile(r'(?<=\d) \(.*?\)(?=:)| Did you mean ".*"\?|".*?"|[-+]?\d[\d.,e+-]*')

# What a terminal obeys, and what turns the direction of the text that follows it.
_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Bad input. `faults` holds one sentence or two for each thing that is wrong."""

    def __init__(self, faults: Iterable[str]) -> None:
        self.faults = [visible(f, "") for f in ([faults] if isinstance(faults, str) else faults)]
        # Pickle rebuilds an exception from these arguments.
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"  - {line}" for line in _without_floods(self.faults)]
        return "\n".join([f"{len(self.faults)} problems:", *lines])


class CaseError(InputError):
    """A case cannot be read."""


class SettingsError(InputError):
    """A setting, a method or a combination of them is not valid."""


class SolverError(RuntimeError):
    """A solver failed. That proves nothing about the state, so no result can be given."""


def visible(text: str, keep: str = "\n\t") -> str:
    """Write out the control codes in a text, as in `\\x1b`, other than those to `keep`."""
    return _CONTROL_CODES.sub(
        lambda code: code[0] if code[0] in keep else ascii(code[0])[1:-1], text
    )


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the choice nearest to `word`, or '' when none is near."""
    typed = str(word).casefold()
    folded = {choice.casefold(): choice for choice in choices}
    letters = sorted(typed)
    near = (
        [typed] * (typed in folded)
        # Swapped characters are the commonest slip, and difflib misses them in short words.
        or [name for name in folded if len(name) == len(typed) and sorted(name) == letters]
        or difflib.get_close_matches(typed, folded, n=1)
    )
    return f' Did you mean "{folded[near[0]]}"?' if near else ""


def in_words(items: Sequence[str], last: str = "and") -> str:
    """As in `a, b and c`."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _without_floods(faults: list[str]) -> list[str]:
    """Shorten each run of like faults, so that one bad column does not hide the other faults."""
    kinds = [_PARTICULARS.sub("", fault) for fault in faults]
    totals = Counter(kinds)
    seen: Counter[str] = Counter()
    lines = []
    for fault, kind in zip(faults, kinds, strict=True):
        seen[kind] += 1
        hidden = totals[kind] - MAX_LIKE_FAULTS
        if seen[kind] <= MAX_LIKE_FAULTS or hidden == 1:
            lines.append(fault)
        if seen[kind] == MAX_LIKE_FAULTS and hidden > 1:
            lines.append(f"... and {hidden} more like it.")
    return lines
