"""Lists of names, and numbers, as messages give them."""

from collections.abc import Iterable

from gridrisk.errors import visible


def listed(names: Iterable[str], most: int = 6, empty: str = "none") -> str:
    """Such as "A, B and 3 more", with `most` names at most; `empty` stands for no names."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return visible(", ".join(names[:most]), keep="") + more if names else empty


def more_like_it(count: int, noun: str) -> str:
    """To follow a sentence about the first of `count`, as in "2 more rows are like it"."""
    if count < 2:
        return ""
    return f" {count - 1:,} more {noun}{'s are' if count > 2 else ' is'} like it."


def figure(number: float) -> str:
    """Such as "1,250.5", with three decimals at most."""
    return f"{number:,.3f}".rstrip("0").rstrip(".")
