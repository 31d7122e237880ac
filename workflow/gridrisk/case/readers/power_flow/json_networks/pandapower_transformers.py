"""pandapower's transformers: from rating plates and tap positions to ratios and impedances."""

import math
from dataclasses import dataclass

from gridrisk.case.readers.power_flow.json_networks.document import Record, shown
from gridrisk.case.readers.power_flow.json_networks.draft import Draft, Series
from gridrisk.case.readers.power_flow.json_networks.pandapower_frames import Characteristics

SIDES = ("hv", "mv", "lv")
_TAP_RANGE = (0.01, 100)


@dataclass(frozen=True)
class _Tap:
    """What the tap changers do to the rated voltage of one winding."""

    factor: float = 1.0
    angle_deg: float = 0.0


def two_windings(
    draft: Draft, transformer: Record, buses: list[str], steps: Characteristics
) -> tuple[Series, complex]:
    """The branch from the high voltage to the low, and the magnetising admittance in pu.

    The order of each product fixes its last bit, and so the hash that stored results have.
    """
    taps, plate = _taps(draft, transformer, ("hv", "lv"), steps)
    hv, lv = taps["hv"], taps["lv"]
    hv_pu = _rated_pu(draft, transformer, "hv", buses[0])
    lv_pu = _rated_pu(draft, transformer, "lv", buses[1])
    rated_mva, units = transformer.positive("sn_mva"), transformer.positive("parallel", 1.0)
    # The impedance lies on the low-voltage side, so it follows that winding's voltage.
    referred = (lv.factor * lv.factor) * (lv_pu * lv_pu)
    z_pu, r_pu = (
        percent * draft.base_mva / (rated_mva * 100) * referred
        for percent in _short_circuit_percent(transformer, plate, "")
    )
    series = Series(
        complex(r_pu / units, _reactance(z_pu, r_pu) / units),
        rated_mva * units,
        hv_pu / lv_pu * hv.factor / lv.factor,
        transformer.number("shift_degree") + hv.angle_deg - lv.angle_deg,
    )
    return series, _magnetising_pu(draft, transformer, rated_mva, units)


def star_legs(
    draft: Draft, transformer: Record, buses: list[str], steps: Characteristics
) -> tuple[list[Series], complex]:
    """The branch from each bus to the star point, and the magnetising admittance there in pu.

    The star point has the base voltage of the high-voltage bus.
    """
    taps, plate = _taps(draft, transformer, SIDES, steps)
    rated_mva = [transformer.positive(f"sn_{side}_mva") for side in SIDES]
    # vk_hv is measured between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv,
    # each on the smaller rating of its pair.
    pairs_pu = []
    for n, side in enumerate(SIDES):
        z, r = _short_circuit_percent(transformer, plate, f"_{side}")
        pair_mva = min(rated_mva[n], rated_mva[(n + 1) % 3])
        pairs_pu.append(complex(r, _reactance(z, r)) / 100 * draft.base_mva / pair_mva)
    star_pu = _rated_pu(draft, transformer, "hv", buses[0])
    is_at_star_point = transformer.flag("tap_at_star_point")
    legs = []
    for n, (side, bus) in enumerate(zip(SIDES, buses, strict=True)):
        z_pu = (pairs_pu[n] + pairs_pu[n - 1] - pairs_pu[n - 2]) / 2 * star_pu**2
        tap = taps[side]
        if is_at_star_point:  # the impedance then lies on the bus's side of the tap
            z_pu /= tap.factor**2
        ratio = _rated_pu(draft, transformer, side, bus) / star_pu * tap.factor
        shift_deg = tap.angle_deg - (transformer.number(f"shift_{side}_degree") if n else 0.0)
        legs.append(Series(z_pu, rated_mva[n], ratio, shift_deg))
    return legs, _magnetising_pu(draft, transformer, rated_mva[0], 1.0) / star_pu**2


def _rated_pu(draft: Draft, transformer: Record, side: str, bus: str) -> float:
    """A winding's rated voltage, in pu of its bus."""
    field = f"vn_{side}_kv"
    return transformer.positive(field) / draft.base_kv(bus) if transformer.number(field) else 1.0


def _short_circuit_percent(transformer: Record, plate: Record, side: str) -> tuple[float, float]:
    whole, real = f"vk{side}_percent", f"vkr{side}_percent"
    z = plate.number(whole, transformer.needed(whole))
    r = plate.number(real, transformer.number(real))
    if abs(r) > abs(z) and transformer.in_service:
        raise transformer.problem(f"{real} ({r:g}) is above {whole} ({z:g})", "Correct one.")
    return z, r


def _reactance(z: float, r: float) -> float:
    return math.copysign(math.sqrt(max(z * z - r * r, 0.0)), z)


def _magnetising_pu(draft: Draft, transformer: Record, rated_mva: float, units: float) -> complex:
    g_pu = transformer.number("pfe_kw") * 1e-3 * units / draft.base_mva
    y_pu = abs(transformer.number("i0_percent")) * rated_mva * units / 100 / draft.base_mva
    return complex(g_pu, -_reactance(y_pu, g_pu))


def _taps(
    draft: Draft, transformer: Record, sides: tuple[str, ...], steps: Characteristics
) -> tuple[dict[str, _Tap], Record]:
    """The tap of each side, and the record that has the short-circuit voltages at that tap."""
    taps, plate = dict.fromkeys(sides, _Tap()), transformer
    if transformer.flag("tap_dependent_impedance"):
        draft.warn("impedances that follow the tap by a spline keep their vk_percent", transformer)
    for changer in ("tap", "tap2"):
        if transformer.flag(f"{changer}_dependency_table"):
            plate = steps.at(transformer, transformer.number(f"{changer}_pos"))
            tap = _Tap(plate.positive("voltage_ratio", 1.0), plate.number("angle_deg"))
        else:
            tap = _stepped(draft, transformer, changer)
        if tap == _Tap():
            continue
        if (side := transformer.text(f"{changer}_side").casefold()) not in sides:
            draft.warn("taps without a tap_side stay neutral, as in pandapower", transformer)
        elif _TAP_RANGE[0] < tap.factor < _TAP_RANGE[1]:
            taps[side] = _Tap(taps[side].factor * tap.factor, taps[side].angle_deg + tap.angle_deg)
        else:
            raise transformer.problem(f"its tap multiplies the voltage by {tap.factor:g}")
    return taps, plate


def _stepped(draft: Draft, transformer: Record, changer: str) -> _Tap:
    neutral = transformer.number(f"{changer}_neutral")
    steps = transformer.number(f"{changer}_pos", neutral) - neutral
    percent = transformer.number(f"{changer}_step_percent")
    step_deg = transformer.number(f"{changer}_step_degree")
    # Before version 3, a flag marked the ideal phase shifters, and all others changed the ratio.
    kind = "ideal" if transformer.flag(f"{changer}_phase_shifter") else "ratio"
    if f"{changer}_changer_type" in transformer.fields:
        kind = transformer.text(f"{changer}_changer_type").casefold()
    if not steps or not (percent or step_deg):
        return _Tap()
    if kind not in ("ratio", "symmetrical", "ideal") or not transformer.has(f"{changer}_neutral"):
        text = "taps without a tap_changer_type or tap_neutral stay neutral, as in pandapower"
        draft.warn(text, transformer)
        return _Tap()
    added_pu = steps * percent / 100
    if kind != "ideal":
        # The added voltage stands at the step's angle to the winding's own.
        angle = math.radians(step_deg)
        along, across = 1 + added_pu * math.cos(angle), added_pu * math.sin(angle)
        return _Tap(abs(complex(along, across)), math.degrees(math.atan2(across, along)))
    if step_deg:
        return _Tap(angle_deg=steps * step_deg)
    if abs(added_pu) > 2:
        given = shown(transformer.get(f"{changer}_step_percent"))
        raise transformer.problem(f"{changer}_step_percent {given} is too large for its position")
    return _Tap(angle_deg=2 * math.degrees(math.asin(added_pu / 2)))
