"""Categories of units and stores, such as "solar": how they are compared, and named."""

import re
from collections.abc import Iterable

from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

PREFIX = "category:"


def category_key(category: str) -> str:
    """ "Hard Coal" and "hard_coal" are one category."""
    return re.sub(r"[\s_-]+", " ", category.casefold()).strip()


def named_category(name: str) -> str | None:
    """The category in a name such as "category:solar"."""
    prefix, colon, category = name.partition(":")
    return category.strip() if prefix.strip().casefold() + colon == PREFIX else None


def selected(name: str, categories: Iterable[str]) -> list[int]:
    """The positions of the categories that a name such as "category:solar" stands for."""
    key = category_key(named_category(name) or "")
    return [i for i, own in enumerate(categories) if category_key(own) == key] if key else []


def unknown_remedy(category: str, categories: Iterable[str]) -> str:
    known = [each for each in dict.fromkeys(categories) if each]
    if not known:
        return ' No row has one. Give units a column "category", or rename that which holds it.'
    return did_you_mean(category, known) or f" The categories are {listed(known, 20)}."
