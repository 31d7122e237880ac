"""Millions of plain years of a small system with stores, for shortfalls too rare for an LP.

The network is a star round the first bus, and buses differ in `shed_cost` and stores in `priority`.
The dispatch is then one of successive shortest paths. The input is a case's tables, as rows of
text and numbers: nothing here uses the library.
"""

from collections import namedtuple

import numpy as np
from numba import njit

INDICES = ("LOLH", "EENS", "LOLF", "LOLE_DAYS")
UP, OUT, DERATED = range(3)
UNIT, TIE, STORE, BUS = range(4)
SHORT_MW, TINY = 1e-3, 1e-9
ERROR_CDF = np.cumsum([0.006, 0.061, 0.242, 0.382, 0.242, 0.061])

Parts = namedtuple("Parts", "kind bus mw derated_by_mw")  # stores come first, by priority
Stores = namedtuple("Stores", "full_mwh start_mwh efficiency charge_mw payback_h inflow_mw")
# A cause takes out a set of parts, as bits. One with a `window_h` is planned.
Causes = namedtuple("Causes", "parts failures_per_h repairs_per_h factor most window_h radix")
Loads = namedtuple("Loads", "mw level highest order step_h uncertainty")

_uncounted = njit(_nrt=False, forceinline=True)  # counting references would take most of the time


def _arrays(tables):
    buses, profiles = tables["buses"], dict(tables["profiles"])
    names = [row["id"] for row in buses]
    n_weather = len({*profiles.get("weather_year", [0])})
    shape = n_weather, len(next(iter(profiles.values()))) // n_weather

    def followed(rows, column):
        series = [profiles.get(row.get(column), np.ones(shape).ravel()) for row in rows]
        return np.reshape(series, (-1, *shape)).astype(float)

    def column(rows, name, default):
        return np.array([row.get(name, default) for row in rows], float)

    stores = sorted(tables.get("storage", ()), key=lambda row: row.get("priority", 0))
    ties = [*tables.get("branches", ()), *tables.get("links", ())]
    assert all(row["from_bus"] == names[0] for row in ties)
    assert len({row.get("priority", 0) for row in stores}) == len(stores)
    assert len(stores) < 2 or not column(stores, "inflow_mw", 0).any()
    rows = [*stores, *tables["generators"], *ties, *buses]
    kind = np.repeat(
        [STORE, UNIT, TIE, BUS], [*map(len, [stores, tables["generators"], ties, buses])]
    )
    parts = Parts(
        kind,
        np.array([names.index(row.get("bus", row.get("to_bus", row["id"]))) for row in rows]),
        sum(column(rows, name, 0) for name in ("p_max_mw", "rating_mw", "rating_mva")),
        column(rows, "derated_by_mw", 0),
    )
    bit = {row["id"]: 1 << i for i, row in enumerate(rows)}
    causes = [row | {"members": row["id"]} for row in rows if row.get("unavailability")]
    causes += [*tables.get("groups", ())]
    causes += [row | {"members": row["component"]} for row in tables.get("maintenance", ())]
    failed = np.column_stack(
        [column(causes, n, 0) for n in ("unavailability", "derated_probability")]
    )
    mttr_h = np.column_stack([column(causes, name, 1) for name in ("mttr_h", "derated_mttr_h")])
    factor = followed(causes, "failure_profile")
    window_h = np.column_stack([column(causes, name, 0) for name in ("start_h", "duration_h")])
    level = followed(buses, "load_profile")
    load_mw, full_mwh = column(buses, "load_mw", 0), column(stores, "energy_mwh", 0)
    return (
        parts,
        Stores(
            full_mwh,
            full_mwh * column(stores, "initial_soc", 1),
            column(stores, "efficiency", 1),
            np.array([row.get("charge_mw", row["p_max_mw"]) for row in stores], float),
            column(stores, "payback_h", np.inf),
            column(stores, "inflow_mw", 0)[:, None, None] * followed(stores, "inflow_profile"),
        ),
        Causes(
            np.array([sum(bit[id] for id in row["members"].split(";")) for row in causes]),
            failed / mttr_h / (1 - failed.sum(axis=1, keepdims=True)),
            1 / mttr_h,
            factor,
            factor.max(axis=(1, 2)),
            window_h.cumsum(axis=1),
            np.append(1, np.cumprod(2 + (failed[:, 1] > 0))),
        ),
        Loads(
            load_mw,
            level,
            level[load_mw > 0].max(axis=0),
            np.argsort(-column(buses, "shed_cost", 1)),
            float(tables.get("step_h", 1)),
            float(tables.get("load_uncertainty", 0)),
        ),
    )


@_uncounted
def _capacities(parts, causes, state, spare_mw, tie_mw, store_mw):
    out, derated = 0, 0
    for c in range(len(state)):
        out |= causes.parts[c] * (state[c] == OUT)
        derated |= causes.parts[c] * (state[c] == DERATED)
    spare_mw[:], tie_mw[:] = 0.0, 0.0
    first_bus = len(parts.kind) - len(spare_mw)
    for i in range(first_bus):
        kind, at = parts.kind[i], parts.bus[i]
        lost = out >> i | out >> (first_bus + at) | (out >> first_bus) * (kind == TIE)
        mw = 0.0 if lost & 1 else parts.mw[i] - parts.derated_by_mw[i] * (derated >> i & 1)
        if kind == STORE:
            store_mw[i] = mw
        elif kind == UNIT:
            spare_mw[at] += mw
        else:
            tie_mw[at] += mw


@_uncounted
def _send(source, sink, mw, tie_mw, import_mw):
    """As much of it as the ties can still carry."""
    if source != sink:
        if source:
            mw = min(mw, tie_mw[source] + import_mw[source])
        if sink:
            mw = min(mw, tie_mw[sink] - import_mw[sink])
        import_mw[source] -= mw
        import_mw[sink] += mw
    return mw


@_uncounted
def _generate(sink, wanted_mw, spare_mw, tie_mw, import_mw):
    """What is still wanted when generation has done all that it can."""
    for source in range(len(spare_mw)):
        mw = _send(source, sink, min(wanted_mw, spare_mw[source]), tie_mw, import_mw)
        spare_mw[source] -= mw
        wanted_mw -= mw
    return wanted_mw


@njit(cache=True)
def _safe_level(parts, causes, loads, state):
    """The highest level of all loads together that generation serves without the stores."""
    spare_mw, tie_mw, import_mw = np.zeros((3, len(loads.mw)))
    low, high, store_mw = 0.0, 4.0, np.zeros(len(parts.kind))
    for _ in range(14):
        level, short_mw = (low + high) / 2, 0.0
        _capacities(parts, causes, state, spare_mw, tie_mw, store_mw)
        import_mw[:] = 0.0
        for at in range(len(loads.mw)):
            short_mw += _generate(at, level * loads.mw[at], spare_mw, tie_mw, import_mw)
        low, high = (low, level) if short_mw > 0 else (level, high)
    return low


@_uncounted
def _dispatch(parts, stores, causes, loads, state, energy_mwh, weather, step, factor, work):
    """Rows 0 and 1 of `work` get each bus's shedding, and the rate at which each store fills."""
    n = len(loads.mw)
    shed_mw, rate_mw, store_mw, given_mw = work[0], work[1], work[2], work[3]
    spare_mw, tie_mw, import_mw = work[4, :n], work[5], work[6]
    _capacities(parts, causes, state, spare_mw, tie_mw, store_mw)
    import_mw[:], given_mw[:] = 0.0, 0.0
    for at in loads.order:
        load_mw = factor * loads.mw[at] * loads.level[at, weather, step]
        shed_mw[at] = _generate(at, load_mw, spare_mw, tie_mw, import_mw)
        for s in range(len(energy_mwh)):
            most_mw = store_mw[s]
            if energy_mwh[s] <= 0:
                most_mw = min(most_mw, stores.inflow_mw[s, weather, step])
            mw = min(shed_mw[at], most_mw - given_mw[s])
            mw = _send(parts.bus[s], at, mw, tie_mw, import_mw)
            given_mw[s] += mw
            shed_mw[at] -= mw
    for s in range(len(energy_mwh) - 1, -1, -1):
        rate_mw[s] = stores.inflow_mw[s, weather, step] * (store_mw[s] > 0) - given_mw[s]
        if energy_mwh[s] >= stores.full_mwh[s]:
            rate_mw[s] = min(rate_mw[s], 0.0)
        elif given_mw[s] < TINY and store_mw[s] > 0:
            wanted_mw = stores.charge_mw[s]
            rate_mw[s] += wanted_mw - _generate(
                parts.bus[s], wanted_mw, spare_mw, tie_mw, import_mw
            )
        if rate_mw[s] > 0:
            rate_mw[s] *= stores.efficiency[s]


@_uncounted
def _next_h(causes, c, state, now_h, weather, step_h, rng):
    """When a cause next changes. Failures are thinned to their profile."""
    start_h, end_h = causes.window_h[c, 0], causes.window_h[c, 1]
    if end_h > 0:
        return end_h if state == OUT else start_h if now_h < start_h else np.inf
    if state != UP:
        return now_h + rng.standard_exponential() / causes.repairs_per_h[c, state - 1]
    most, n_steps = causes.most[c], causes.factor.shape[2]
    per_h = most * (causes.failures_per_h[c, 0] + causes.failures_per_h[c, 1])
    while True:
        now_h += rng.standard_exponential() / per_h
        if most == 1 or now_h > n_steps * step_h:
            return now_h
        if most * rng.random() < causes.factor[c, weather, int(now_h // step_h) % n_steps]:
            return now_h


@_uncounted
def _next_state(causes, c, state, rng):
    outages, deratings = causes.failures_per_h[c, 0], causes.failures_per_h[c, 1]
    if state != UP:
        return UP
    return DERATED if deratings and rng.random() * (outages + deratings) < deratings else OUT


@njit(cache=True)
def _tally(spells, elements, hours, short_at_close, found):
    """A spell is a start, an end, a bus and its MW. An element is a set of buses, as bits."""
    spells.sort()
    for e, members in enumerate(elements):
        until_h, last_day = -1.0, -1
        for start_h, end_h, at, mw in spells:
            if members >> at & 1:
                first, last = int((start_h + TINY) // 24), int((end_h - TINY) // 24)
                found[e, 0] += max(end_h - max(start_h, until_h), 0)
                found[e, 1] += mw * (end_h - start_h)
                found[e, 2] += start_h > until_h + TINY
                found[e, 3] += max(last - max(first - 1, last_day), 0)
                until_h, last_day = max(until_h, end_h), max(last, last_day)
        if until_h > hours - TINY and members & short_at_close:
            found[e, 2] -= 1


@njit(cache=True)
def _simulate(parts, stores, causes, loads, elements, n_years, rng):
    """By weather year: how many were drawn, and the sums of each index and of its square."""
    n_weather, n_steps = loads.highest.shape
    n_causes, n_stores, n_buses = len(causes.parts), len(stores.full_mwh), len(loads.mw)
    step_h, hours = loads.step_h, loads.step_h * n_steps
    drawn, sums = np.zeros(n_weather), np.zeros((2, n_weather, len(elements), 4))
    state, change_h = np.zeros(n_causes, np.int64), np.zeros(n_causes)
    energy_mwh, due_h = np.zeros(n_stores), np.zeros(n_stores)
    work, safe = np.zeros((7, n_buses + n_stores)), np.full(causes.radix[-1], -1.0)
    spells, peak = [(0.0, 0.0, 0, 0.0)], loads.highest.max()
    # A lone reservoir that never fails fills by this much from the start of the year.
    is_reservoir, flowed_mwh = stores.inflow_mw.any(), np.zeros((n_weather, n_steps + 2))
    for weather in range(n_weather * is_reservoir):
        flowed_mwh[weather, 1:-1] = step_h * stores.inflow_mw[0, weather].cumsum()
    for _ in range(n_years):
        weather, key, now_h = int(rng.random() * n_weather), 0, 0.0
        factor = 1 + loads.uncertainty * (np.searchsorted(ERROR_CDF, rng.random()) - 3)
        for c in range(n_causes):
            # Twelve repair times forget the start. Constant rates have a closed form.
            own, since_h = UP, -12 / min(causes.repairs_per_h[c, 0], causes.repairs_per_h[c, 1])
            if causes.most[c] == 1 and causes.window_h[c, 1] == 0:
                out = causes.failures_per_h[c, 0] / causes.repairs_per_h[c, 0]
                derated = causes.failures_per_h[c, 1] / causes.repairs_per_h[c, 1]
                odds, since_h = rng.random() * (1 + out + derated), 0.0
                own = OUT if odds < out else DERATED if odds < out + derated else UP
            since_h = _next_h(causes, c, own, since_h, weather, step_h, rng)
            while since_h <= 0:
                own = _next_state(causes, c, own, rng)
                since_h = _next_h(causes, c, own, since_h, weather, step_h, rng)
            state[c], change_h[c], key = own, since_h, key + own * causes.radix[c]
        for s in range(n_stores):
            energy_mwh[s], due_h[s] = stores.start_mwh[s], np.inf
        spells.clear()
        while now_h < hours:
            c = 0
            for other in range(n_causes):
                c = other if change_h[other] < change_h[c] else c
            until_h = min(change_h[c], hours)
            if safe[key] < 0:
                safe[key] = _safe_level(parts, causes, loads, state)
            safe_level = safe[key] / factor
            while now_h < until_h:
                step, rests = min(int(now_h / step_h + TINY), n_steps - 1), True
                for s in range(n_stores):
                    rests &= is_reservoir or energy_mwh[s] >= stores.full_mwh[s]
                if rests and loads.highest[weather, step] <= safe_level:
                    end_h = until_h
                    if peak > safe_level:
                        while (
                            step * step_h < until_h and loads.highest[weather, step] <= safe_level
                        ):
                            step += 1
                        end_h = min(step * step_h, until_h)
                    if is_reservoir:
                        for sign, at_h in ((-1, now_h), (1, end_h)):
                            k = int(at_h / step_h)
                            low, high = flowed_mwh[weather, k], flowed_mwh[weather, k + 1]
                            energy_mwh[0] += sign * (low + (high - low) * (at_h / step_h - k))
                        energy_mwh[0] = min(energy_mwh[0], stores.full_mwh[0])
                    now_h = end_h
                    continue
                _dispatch(
                    parts, stores, causes, loads, state, energy_mwh, weather, step, factor, work
                )
                end_h = min(until_h, (step + 1) * step_h)
                for s in range(n_stores):
                    rate_mw = work[1, s]
                    if rate_mw < -TINY and due_h[s] == np.inf:
                        due_h[s] = now_h + stores.payback_h[s]
                    if abs(rate_mw) > TINY:
                        bound_mwh = stores.full_mwh[s] * (rate_mw > 0)
                        end_h = min(end_h, now_h + (bound_mwh - energy_mwh[s]) / rate_mw)
                    end_h = min(end_h, due_h[s])
                for at in range(n_buses):
                    if work[0, at] > SHORT_MW and end_h > now_h + TINY:
                        spells.append((now_h, end_h, at, work[0, at]))
                for s in range(n_stores):
                    energy_mwh[s] += work[1, s] * (end_h - now_h)
                    energy_mwh[s] *= energy_mwh[s] > 1e-7
                    owed_mwh = stores.full_mwh[s] - energy_mwh[s]
                    is_due = due_h[s] < np.inf and end_h >= min(due_h[s], hours)
                    if is_due and owed_mwh > SHORT_MW * step_h:
                        edge_h = step * step_h
                        spells.append((edge_h, edge_h + step_h, parts.bus[s], owed_mwh / step_h))
                    if is_due or owed_mwh < 1e-7:
                        energy_mwh[s], due_h[s] = stores.full_mwh[s], np.inf
                now_h = end_h
            if now_h < hours:
                own = _next_state(causes, c, state[c], rng)
                key += (own - state[c]) * causes.radix[c]
                state[c], change_h[c] = own, _next_h(causes, c, own, now_h, weather, step_h, rng)
        drawn[weather] += 1
        if len(spells):
            _dispatch(
                parts, stores, causes, loads, state, stores.start_mwh, weather, 0, factor, work
            )
            found, short_at_close = np.zeros((len(elements), 4)), 0
            for at in range(n_buses):
                short_at_close |= (work[0, at] > SHORT_MW) << at
            _tally(spells, elements, hours, short_at_close, found)
            sums[0, weather] += found
            sums[1, weather] += found**2
    return drawn, sums


def plain_indices(tables, cov):
    """Values and standard errors by element and index, with the system's known to `cov`.

    The elements are the system, its areas and its buses with load, and it in each weather year.
    """
    buses = tables["buses"]
    elements = {"system": (1 << len(buses)) - 1}
    for i, row in enumerate(buses):
        for name in filter(None, [row["id"], row.get("area")] * (row["load_mw"] > 0)):
            elements[name] = elements.get(name, 0) | 1 << i
    arrays, rng = _arrays(tables), np.random.default_rng(0)
    drawn, sums, more = np.zeros(1), 0.0, 20_000

    def estimates(n, sums):
        return np.stack([sums[0] / n, np.sqrt(sums[1] - sums[0] ** 2 / n) / n], axis=-1)

    while more > 0:
        new = _simulate(*arrays, np.array([*elements.values()]), more, rng)
        drawn, sums = drawn + new[0], sums + new[1]
        pooled = estimates(drawn.sum(), sums.sum(axis=1))
        value, error = pooled[0].T
        excess = ((error / value).max() / cov) ** 2 - 1 if value.all() else np.inf
        more = int(drawn.sum() * np.clip(excess, 0.05, 3)) * (excess > 0)
    found = dict(zip(elements, pooled, strict=True))
    for k, label in enumerate(dict.fromkeys(tables["profiles"].get("weather_year", ()))):
        found[label] = estimates(drawn[k], sums[:, k, 0])
    return {
        (name, index): tuple(pair)
        for name, own in found.items()
        for index, pair in zip(INDICES, own.tolist(), strict=True)
    }
