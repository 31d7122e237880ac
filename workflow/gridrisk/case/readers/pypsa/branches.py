"""PyPSA's lines and transformers as branches, in per unit."""

import math
from dataclasses import replace
from typing import Any

from gridrisk.case.readers.pypsa.draft import BASE_MVA, Draft
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES, UNLIMITED
from gridrisk.case.readers.pypsa.network import Element
from gridrisk.case.readers.pypsa.standard_types import STANDARD_TYPES
from gridrisk.case.readers.series_draft import varies
from gridrisk.errors import InputError, did_you_mean

_SMALL_X_PU = 1e-4


def add_branches(draft: Draft) -> None:
    branches = [each for kind in ("lines", "transformers") for each in _with_types(draft, kind)]
    is_rated = any(map(draft.size, branches))
    if branches and not is_rated:
        draft.note("no line or transformer has an s_nom, so they are read as having no limit.")
    for branch in branches:
        if branch.text("bus0") == branch.text("bus1"):
            draft.remark("branches from a bus to itself are left out", branch, draft.size(branch))
        else:
            _add_branch(draft, draft.claim("branches", branch), is_rated)


def _with_types(draft: Draft, kind: str) -> list[Element]:
    """A type overrides the impedances that the file gives, as in PyPSA."""
    table = f"{kind.removesuffix('s')}_types"
    types = STANDARD_TYPES[kind] | {
        own.id: {name: own.number(name) for name in ATTRIBUTES[table]}
        for own in draft.elements[table]
    }
    of_type, typed = _of_line_type if kind == "lines" else _of_transformer_type, []
    for element in draft.elements[kind]:
        if (name := element.text("type")) and name not in types:
            remedy = did_you_mean(name, types) or f" Add it to {table}, or clear it and give x."
            raise InputError(f'{element.place}: type "{name:.60}" is not known.{remedy}')
        values = of_type(element, types[name]) if name else {}
        typed.append(replace(element, given=element.given | values))
    return typed


def _of_line_type(line: Element, data: dict[str, float]) -> dict[str, Any]:
    length_km, circuits = line.number("length"), line.number("num_parallel")
    if not circuits:
        return {"active": 0.0}
    b_per_km = 2e-9 * math.pi * data["f_nom"] * data["c_per_length"]
    series = {name: data[f"{name}_per_length"] * length_km / circuits for name in ("r", "x")}
    return series | {"b": b_per_km * length_km * circuits}


def _of_transformer_type(transformer: Element, data: dict[str, float]) -> dict[str, Any]:
    if not (count := transformer.number("num_parallel")):
        return {"active": 0.0}
    g_pu = data["pfe"] / 1000 / data["s_nom"]
    steps = transformer.number("tap_position") - data["tap_neutral"]
    return {
        **{name: data[name] for name in ("s_nom", "phase_shift", "tap_side")},
        "r": data["vscr"] / 100 / count,
        "x": math.sqrt(max(data["vsc"] ** 2 - data["vscr"] ** 2, 0)) / 100 / count,
        "b": -math.sqrt(max((data["i0"] / 100) ** 2 - g_pu**2, 0)) * count,
        "tap_ratio": 1 + steps * data["tap_step"] / 100,
        **({"g": g_pu * count} if g_pu else {}),
    }


def _add_branch(draft: Draft, branch: Element, is_rated: bool) -> None:
    size_mva, share = draft.size(branch), branch["s_max_pu"]
    in_service = draft.is_active(branch)
    if in_service and is_rated and not (size_mva and share.any()):
        text = "branches whose s_nom or s_max_pu is 0 can carry nothing, and are out of service"
        draft.remark(text, branch, size_mva)
        in_service = False
    rating_mva, profile = size_mva, None
    if varies(share) and size_mva:
        rating_mva, profile = draft.size_and_profile(size_mva, share, f"rating_{branch.id}")
    elif in_service and is_rated and share[0] != 1:
        text = (
            "a constant s_max_pu is not applied, as it is a margin for outages, which are simulated"
        )
        draft.remark(text, branch, size_mva, f"{share[0]:g}")
    values = _line(draft, branch) if branch.kind == "lines" else _transformer(draft, branch)
    row = draft.put(
        "branches",
        branch,
        size_mva,
        from_bus=branch.text("bus0"),
        to_bus=branch.text("bus1"),
        **values,
        rating_mva=rating_mva if 0 < size_mva < UNLIMITED else None,
        rating_profile=profile if size_mva < UNLIMITED else None,
        in_service=in_service,
    )
    row.branch_type = "transformer" * (branch.kind == "transformers")
    if not values["x_pu"]:
        row.values["x_pu"] = _SMALL_X_PU
        if in_service:
            row.assume("x_pu", _SMALL_X_PU, f"a reactance of 0 is read as {_SMALL_X_PU:g} pu")


def _line(draft: Draft, line: Element) -> dict[str, float]:
    bus = draft.buses[line.text("bus0")]
    base_ohm = bus.number("v_nom") ** 2 / BASE_MVA
    r_pu, x_pu = line.number("r") / base_ohm, line.number("x") / base_ohm
    if bus.category == "DC":  # in a meshed DC network, the flows divide by resistance
        return {"x_pu": r_pu, "r_pu": r_pu, "b_pu": 0.0}
    return {"x_pu": x_pu, "r_pu": r_pu, "b_pu": line.number("b") * base_ohm}


def _transformer(draft: Draft, transformer: Element) -> dict[str, float]:
    """Its impedances are in per unit of s_nom, even where s_nom_opt differs."""
    size_mva = draft.size(transformer)
    base_mva = min(transformer.number("s_nom"), UNLIMITED)
    if base_mva <= 0 and size_mva:
        raise InputError(
            f"{transformer.place}: s_nom is 0, but its x is in per unit of s_nom. Give it one."
        )
    factor, tap = BASE_MVA / (base_mva or BASE_MVA), transformer.number("tap_ratio") or 1.0
    if transformer.number("tap_side"):  # ours lies at from_bus, so refer all to the other side
        factor, tap = factor * tap**2, 1 / tap
    return {
        "x_pu": transformer.number("x") * factor,
        "r_pu": transformer.number("r") * factor,
        "b_pu": transformer.number("b") / factor,
        "tap": tap,
        "shift_deg": draft.mean(transformer["phase_shift"], "phase_shift", transformer, size_mva),
    }
