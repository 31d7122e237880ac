"""A profile's numbers as shares or as factors: their unit, their range, and likely bad data."""

from dataclasses import dataclass, replace

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.columns import MAX_FAILURE_FACTOR, MAX_SHARE, PEAK, USUAL_MAX_SHARE
from gridrisk.case.findings import Findings
from gridrisk.case.folder.year.profile import Profile
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.wording import more_like_it

_MOST_NOISE = 0.1  # the share of its capacity that a unit may seem to draw, as solar does at night
_MOST_MESSAGES = 5  # about cells, since a blank row would draw one for each profile
_SAME_MW = 0.005  # as a share
_FEWEST_STEPS = 48  # to tell a usual value from an odd one
_RARE = 0.01  # the share of steps that can be odd

# The MW at which each profile stands at 1, or PEAK, by its name as typed.
InMw = dict[str, float | str]


@dataclass(frozen=True)
class Use:
    """The rows that follow one profile, with their sizes as typed, before any scale."""

    load_mw: float | None = None  # None if no load does
    capacity_mw: float | None = None
    is_factor: bool = False  # on a failure rate
    scaled_mw: float = 0.0  # `size_mw` after the scales
    column: str = ""  # that gives the size

    @property
    def is_share(self) -> bool:
        return self.load_mw is not None or self.capacity_mw is not None

    @property
    def size_mw(self) -> float:
        return self.load_mw or self.capacity_mw or 0.0


def checked_values(
    profiles: dict[str, Profile], uses: dict[str, Use], in_mw: InMw, found: Findings
) -> dict[str, Profile]:
    """Only a load's profile may be left with values below 0."""
    faults = [fault for profile in profiles.values() if (fault := profile.cell_fault())]
    bases = {profile_key(name): base for name, base in in_mw.items()}
    checked, too_large = {}, {}
    for key, given in profiles.items():
        use, profile = uses[key], _converted(given, found)
        has_spikes = use.load_mw is not None and _note_odd_loads(profile, found)
        if use.is_share and key in bases:
            profile = _divided(profile, bases[key], use, found, quietly=has_spikes)
        is_in_mw = key not in bases and profile.unit and profile.unit.measure == "power"
        # A flood may be many times the mean inflow.
        judged = profile.values.mean(keepdims=True) if use.column == "inflow_mw" else profile.values
        if use.is_share and (is_in_mw or (judged > MAX_SHARE).any()):
            too_large[key] = profile
        elif fault := _range_fault(profile, use):
            faults.append(fault)
        elif use.load_mw is None:
            profile = _without_noise(profile, found)
        checked[key] = profile
    if len(faults) > _MOST_MESSAGES:
        more = len(faults) - _MOST_MESSAGES
        faults[_MOST_MESSAGES - 1 :] = [
            f"{faults[_MOST_MESSAGES - 1]} So do {more:,} more profiles."
        ]
    found.faults.extend(faults)
    if too_large:
        found.faults.append(_in_mw_fault(too_large, uses, in_mw))
    return checked


def _peak(values: Floats) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _converted(profile: Profile, found: Findings) -> Profile:
    """To MW, or from per cent."""
    unit = profile.unit
    if unit is None or unit.size == 1 or unit.measure not in ("power", "per cent"):
        return profile
    # A cell "54%", and one that a workbook shows so, is already 0.54.
    if unit.measure == "per cent" and _peak(profile.values) <= USUAL_MAX_SHARE:
        return profile
    found.readings.append(f'{profile.axis.label}: "{profile.name}" is in {unit.name}.')
    with np.errstate(over="ignore"):
        return replace(profile, values=profile.values * unit.size.numerator / unit.size.denominator)


def _divided(
    profile: Profile, base: float | str, use: Use, found: Findings, *, quietly: bool
) -> Profile:
    peak_mw, start = _peak(profile.values), f'{profile.axis.label}: "{profile.name}"'
    # Such as shares that replace the MW of an extended case, whose key still holds.
    if 0 < peak_mw < 1 or (base != PEAK and peak_mw <= 1 < 0.1 * float(base)):
        now = "now stands at 1" if base == PEAK else f"is divided by {base:g}"
        found.notes.append(
            f"{start} is named in profiles_in_mw, so its maximum of {peak_mw:g} {now}. "
            "If it holds shares, take it off that list."
        )
    elif (
        base == PEAK
        and not quietly
        and all(abs(peak_mw - mw) > _SAME_MW * peak_mw for mw in (use.size_mw, use.scaled_mw))
    ):
        column = use.column
        remedy = (
            f"To use its MW as they stand, divide it by their {column} instead: write "
            f'"profiles_in_mw: {_typed({profile.name: use.size_mw})}" in case.yaml.'
            if peak_mw <= MAX_SHARE * use.size_mw
            else f"To match it, raise their {column}."
        )
        found.notes.append(
            f"{start} peaks at {peak_mw:,.6g} MW, but gives only the shape: the rows that follow "
            f"it add up to {use.scaled_mw:,.6g} MW, and that is the peak used. {remedy}"
        )
    with np.errstate(over="ignore"):  # such values are refused
        divisor_mw = (peak_mw or 1) if base == PEAK else float(base)
        return replace(profile, values=profile.values / divisor_mw)


def _typed(in_mw: InMw) -> str:
    """As case.yaml takes it."""
    names = [
        name if name.isidentifier() else "'{}'".format(name.replace("'", "''")) for name in in_mw
    ]
    if all(base == PEAK for base in in_mw.values()):
        return f"[{', '.join(names)}]"
    bases = (base if base == PEAK else f"{base:.10g}" for base in in_mw.values())
    return "{" + ", ".join(f"{n}: {base}" for n, base in zip(names, bases, strict=True)) + "}"


def _in_mw_fault(too_large: dict[str, Profile], uses: dict[str, Use], in_mw: InMw) -> str:
    key, first = next(iter(too_large.items()))
    place = first.quoted(int(np.nan_to_num(first.values, nan=-np.inf).argmax()))
    if key in map(profile_key, in_mw):
        return f"{place} is too large for the MW that profiles_in_mw gives. Correct one of the two."
    advised, column = dict(in_mw), uses[key].column
    for key, profile in too_large.items():
        peak_mw, size_mw = _peak(profile.values), uses[key].size_mw
        fits = abs(peak_mw - size_mw) > _SAME_MW * peak_mw and peak_mw <= MAX_SHARE * size_mw
        advised[profile.name] = size_mw if fits else PEAK
    by_peak = all(advised[profile.name] == PEAK for profile in too_large.values())
    effect = "its maximum" if by_peak else "the MW of the rows that follow it"
    remedy = f'"profiles_in_mw: {_typed(advised)}" in case.yaml, which divides it by {effect}'
    if first.unit and first.unit.measure == "power":
        return f"{place} is in {first.unit.name}, but a profile holds shares. Write {remedy}."
    return (
        f"{place} is too large for a share of {column}. If the column is in MW, write "
        f'{remedy}; if it is in per cent, add "(%)" to its header.'
    )


def _range_fault(profile: Profile, use: Use) -> str | None:
    values = profile.values
    if not use.is_share and (values > MAX_FAILURE_FACTOR).any():
        return (
            f"{profile.quoted(int(np.nanargmax(values)))} is too large a factor on a failure rate. "
            f"Lower it to at most {MAX_FAILURE_FACTOR:,}."
        )
    lowest, problem = -_MOST_NOISE, "is well below 0, and a capacity cannot be. Write 0 or more."
    if use.is_factor:
        lowest = 0
        problem = "must be at least 0. It multiplies a failure rate, so write 1 for the usual rate."
    elif use.load_mw is not None:
        lowest = -MAX_SHARE
        problem = "is far below 0. If it marks a missing value, put the real one there."
    low = np.flatnonzero(values < lowest)
    more = more_like_it(len(low), "step")
    return f"{profile.quoted(low[0])} {problem}{more}" if low.size else None


def _without_noise(profile: Profile, found: Findings) -> Profile:
    low = np.flatnonzero(profile.values < 0)
    if not low.size:
        return profile
    more = more_like_it(len(low), "step")
    found.notes.append(f"{profile.quoted(low[0])} is below 0, and was read as 0.{more}")
    return replace(profile, values=np.maximum(profile.values, 0))


def _note_odd_loads(profile: Profile, found: Findings) -> bool:
    """Name spikes and dropouts, and return whether a spike is the peak."""
    values = profile.values
    if len(values) < _FEWEST_STEPS or not np.isfinite(values).all():
        return False
    # A measured load moves smoothly. One that was made up may well jump between a few levels.
    factor = 1.8 if len(np.unique(values[:1000])) > _FEWEST_STEPS else 3.0
    n_rare = max(int(_RARE * len(values)), 1)
    low, high = np.partition(values, (n_rare, -1 - n_rare))[[n_rare, -1 - n_rare]]
    before, after = np.roll(values, 1), np.roll(values, -1)
    is_spike, is_dropout = (values > factor * high) & (high > 0), values < low / factor
    if low > 0:  # a load that passes through 0 changes by any factor
        is_spike |= _if_rare(values > factor * np.maximum(before, after), n_rare)
        is_dropout |= _if_rare(values < np.minimum(before, after) / factor, n_rare)
    is_dropout = is_dropout & (low > 0) | _if_rare(values == 0, len(values) // 4) & (low >= 0)
    if (spikes := np.flatnonzero(is_spike)).size:
        top = spikes[values[spikes].argmax()]
        others, what = values[~is_spike].max(), "any usual step"
        if values[top] <= factor * others:
            others, what = max(before[top], after[top]), "the steps beside it"
        ratio = f"{values[top] / others:.2g} times" if values[top] < 99 * others else "far above"
        found.notes.append(
            f"{profile.quoted(top)} is a spike, {ratio} {what}.{more_like_it(len(spikes), 'step')} "
            "If that is bad data, correct it."
        )
    if (dropouts := np.flatnonzero(is_dropout)).size:
        found.notes.append(
            f"{profile.quoted(dropouts[0])} is a dropout, far below the usual load."
            f"{more_like_it(len(dropouts), 'step')} If data are missing there, fill them in."
        )
    return bool(is_spike[values.argmax()])


def _if_rare(flags: Flags, most: int) -> Flags:
    return flags & (np.count_nonzero(flags) <= most)
