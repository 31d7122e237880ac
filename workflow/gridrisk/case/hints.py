"""Guesses that are safe to follow, and one message for a problem that many rows have."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from gridrisk.case.wording import listed

_RUNS = re.compile(r"[^\W\d_]+|\d+")
_IN_A_ROW = re.compile(r"(.*?), row (\d+)(?: \(.*?\))?: (.*)", re.DOTALL)
_PARTICULARS = re.compile(r'".*?"|[-+]?\d[\d.,e+-]*\d|\d', re.DOTALL)


def is_slip(typed: str, word: str) -> bool:
    """Whether `typed` is `word` with one slip of the finger.

    Likeness is not enough: MTTF is not MTTR, Qmax is not Pmax, and South is not North. So a wrong
    or added letter counts only inside a long word. Digits may only be swapped.
    """
    if typed == word or abs(len(typed) - len(word)) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(typed, word, strict=False)) if a != b), None)
    at = min(len(typed), len(word)) if at is None else at
    rest, wanted = typed[at:], word[at:]
    if len(rest) == len(wanted) > 1 and rest[1] + rest[0] + rest[2:] == wanted:
        return True
    if len(word) < 4 or any(map(str.isdigit, rest[:1] + wanted[:1])):
        return False
    is_inside = len(word) > 5 and 0 < at < len(typed) - 1
    if len(rest) == len(wanted):
        return is_inside and rest[1:] == wanted[1:]
    if len(rest) < len(wanted):
        return rest == wanted[1:]
    return rest[1:] == wanted and (is_inside or rest == "s" or rest[0] == typed[at - 1 : at])


def meant(name: object, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' if `name` is one choice, mistyped. Otherwise return ''."""
    typed = _runs(str(name))
    same, near = [], []
    for choice in choices:
        runs = _runs(choice)
        if runs == typed or (any(map(str.isalpha, runs)) and _joined(runs) == _joined(typed)):
            same.append(choice)
        elif len(runs) == len(typed):
            differing = [(a, b) for a, b in zip(typed, runs, strict=True) if a != b]
            if len(differing) == 1 and is_slip(*differing[0]):
                near.append(choice)
    found = same or near
    return f' Did you mean "{found[0]}"?' if typed and len(found) == 1 else ""


def _runs(name: str) -> list[str]:
    """Turn "Bus 07" into bus and 7."""
    return [run.lstrip("0") or "0" for run in _RUNS.findall(name.casefold())]


def _joined(runs: list[str]) -> str:
    """Without the gaps between words, but with those between numbers: L1-12 is not L11-2."""
    return "".join(f" {run} " if run.isdigit() else run for run in runs)


def condensed(faults: Iterable[str], labels: Collection[str]) -> list[str]:
    """Join the faults that rows of one of these files have in common, as under a wrong column."""
    like: dict[object, list[tuple[str, str]]] = defaultdict(list)
    for fault in dict.fromkeys(faults):
        parts = _IN_A_ROW.fullmatch(fault)
        if parts and parts[1] in labels:
            problem = _PARTICULARS.sub("", parts[3]).partition(". ")[0]
            like[parts[1], problem].append((parts[2], fault))
        else:
            like[fault].append(("", fault))
    joined = []
    for group in like.values():
        # Where other rows have no near match, this row's is probably chance.
        row, fault = next((each for each in group if "Did you mean" not in each[1]), group[0])
        others = [other for other in dict(group) if other != row]
        # A row or two with a guess each are slips of their own.
        if not others or (len(group) == 2 and any("Did you mean" in text for _, text in group)):
            joined += [text for _, text in group]
        else:
            rows = f"row{'s' * (len(others) > 1)} {listed(others)}"
            joined.append(f"{fault} The same problem is in {rows}.")
    return joined
