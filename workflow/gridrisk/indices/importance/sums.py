"""Which outages the EENS is owed to, and where one more MW would save the most.

If a component is up with probability a whatever else happens, then E[shed·up]/a is the shedding of
a system in which it never fails. So the run's own samples give what that would save
(docs/algorithms/components.md).
"""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.compiled import allocating_kernel
from gridrisk.states import SHORT_MW, UP, Outcomes, Prices, Segments

SUM, SQUARES = range(2)  # the rows of a measure's sums


def availability(case: Case) -> Floats:
    """NaN where it depends on the time or on other components."""
    column = Numbering(case, Tier.NETWORK).column
    in_service = column("in_service")
    availability = 1 - column("unavailability") * in_service
    availability -= column("derated_probability") * in_service
    tied = np.isin(np.arange(len(availability)), [*case.groups.member, *case.maintenance.component])
    return np.where(tied | (column("failure_profile") != NO_PROFILE), np.nan, availability)


class ImportanceSums:
    """Each measure's sum over samples, and its sum of squares."""

    def __init__(self, case: Case, edges_h: Floats, per_year: float, stores: bool) -> None:
        self._edges_h, self._per_year = edges_h, per_year
        self._availability = availability(case)
        self._n_buses = len(case.buses)
        self._n_sites = len(case.buses) + len(self._availability) + len(case.interfaces)
        if stores:  # their charge carries the effect of an outage beyond its end
            self._availability[:] = np.nan

    def of(self, segments: Segments, outcomes: Outcomes) -> dict[str, Floats]:
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        hours = self._per_year * segments.weight[outcomes.segment] * (end_h - start_h)
        hours *= outcomes.total_mw > SHORT_MW
        sample = segments.sample[outcomes.segment]
        while_out, anyway, if_perfect = _by_outage(
            segments, outcomes.segment, hours * outcomes.total_mw, self._availability
        )
        sums = {"while_out": while_out, "anyway": anyway, "if_perfect": if_perfect}
        if (prices := outcomes.prices) is not None:
            net = gain = _by_site(sample, hours, prices, self._n_sites)
            loss = np.zeros_like(net)
            if prices.saved.min(initial=0.0) < 0:
                gain, loss = (
                    _by_site(sample, hours, prices._replace(saved=part), self._n_sites)
                    for part in (prices.saved.clip(0), (-prices.saved).clip(0))
                )
            sums |= {"per_mw": net, "gain_per_mw": gain, "loss_per_mw": loss}
            at = np.flatnonzero(prices.site >= self._n_buses)
            binding = Prices(prices.span[at], prices.site[at] - self._n_buses, np.ones(len(at)))
            sums["binding_h"] = _by_site(sample, hours, binding, self._n_sites - self._n_buses)
        return sums


@allocating_kernel
def _by_outage(
    segments: Segments, segment_of: Ints, mwh: Floats, availability: Floats
) -> tuple[Floats, Floats, Floats]:
    """What is shed while each is out, what would be shed then anyway, and their difference.

    A spell of outage is owed what the sample's running total gains between its two ends.
    """
    sample, change_ptr, size = segments.sample, segments.change_ptr, len(availability)
    while_out, anyway, if_perfect = np.zeros((2, size)), np.zeros((2, size)), np.zeros((2, size))
    ended_mwh, since_mwh, is_out = np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)
    whole_mwh, applied = 0.0, 0
    for i, segment in enumerate(segment_of):
        if i == 0 or sample[segment] != sample[segment_of[i - 1]]:
            opening = segment
            while opening > 0 and sample[opening - 1] == sample[segment]:
                opening -= 1
            applied, whole_mwh = change_ptr[opening], 0.0
            ended_mwh[:], is_out[:] = 0.0, False
        all_at_once = change_ptr[segment + 1] - applied > size  # in vector registers
        for c in range(size if all_at_once else 0):
            ended_mwh[c] += is_out[c] * (whole_mwh - since_mwh[c])
            since_mwh[c] = whole_mwh
        for at in range(np.uint64(applied), np.uint64(change_ptr[segment + 1])):
            changed = np.uint64(segments.change_component[at])
            if changed < np.uint64(size):  # or it is a store
                if not all_at_once:
                    ended_mwh[changed] += is_out[changed] * (whole_mwh - since_mwh[changed])
                    since_mwh[changed] = whole_mwh
                is_out[changed] = segments.change_state[at] != UP
        applied, whole_mwh = change_ptr[segment + 1], whole_mwh + mwh[i]
        if whole_mwh and (i + 1 == len(mwh) or sample[segment_of[i + 1]] != sample[segment]):
            for c in range(size):
                own = ended_mwh[c] + is_out[c] * (whole_mwh - since_mwh[c])
                usual = (whole_mwh - own) * (1 / availability[c] - 1)
                saved = own - usual
                while_out[SUM, c] += own
                while_out[SQUARES, c] += own**2
                anyway[SUM, c] += usual
                anyway[SQUARES, c] += usual**2
                if_perfect[SUM, c] += saved
                if_perfect[SQUARES, c] += saved**2
    return while_out, anyway, if_perfect


@allocating_kernel
def _by_site(sample: Ints, hours: Floats, prices: Prices, size: int) -> Floats:
    sums, own, last = np.zeros((2, size)), np.zeros(size), np.full(size, -1)
    for span, site, saved in zip(prices.span, prices.site, prices.saved):  # noqa: B905
        if last[site] != sample[span]:
            own[site], last[site] = 0.0, sample[span]
        term = hours[span] * saved
        sums[SUM, site] += term
        sums[SQUARES, site] += term * (2 * own[site] + term)
        own[site] += term
    return sums
