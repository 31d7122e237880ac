"""The settings schema. Defaults, checks, the chunks' key and the manual's table come from it."""

from enum import Enum
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gridrisk.study.spec.published import checked_figures


class Role(Enum):
    """What a setting changes, which decides whether finished chunks outlive a change to it."""

    MODEL = "model"  # how a state is judged
    SAMPLE = "sample"  # what is drawn and recorded for one sample
    TARGET = "target"  # how many samples are run
    EXECUTION = "execution"  # only how the work is divided or shown


def _number(value: Any) -> Any:
    """Read text such as `1e6` and `1%`. Refuse True, which would count as 1."""
    if isinstance(value, bool):
        raise ValueError("is not a number")
    if isinstance(value, str):
        text = value.strip()
        for read in (int, float):
            try:
                return read(text[:-1]) / 100 if text.endswith("%") else read(text)
            except ValueError:
                continue
    return value


def _ids(value: Any) -> Any:
    if isinstance(value, str | int):
        value = [part for part in str(value).strip("[] ").split(",") if part.strip()]
    if isinstance(value, list | tuple | set) and all(isinstance(i, str | int) for i in value):
        return sorted({str(id_).strip() for id_ in value})
    return value


_Whole = Annotated[int, BeforeValidator(_number)]
_Share = Annotated[float, BeforeValidator(_number)]


class Settings(BaseModel):
    """Everything that a study chooses besides its cases and methods."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    network: Annotated[Literal["copper", "dc", "ac"] | None, Role.MODEL] = Field(
        default=None,
        description="The network model. `copper` ignores the network, and `dc` and `ac` are power "
        "flows with limits. If it is unset, the method decides.",
    )
    shedding: Annotated[Literal["proportional", "quadratic", "own_first"], Role.MODEL] = Field(
        default="proportional",
        description="The [rule](../guides/methods.md#shedding-rules) for where load is shed. "
        "`proportional` sheds at the least cost, in equal shares of the buses' loads where it can. "
        "`own_first` lets each area serve its own load before it helps others, and does not work "
        "in AC. `quadratic` minimises the sum of `shed_cost` times each bus's shed MW squared.",
    )
    islands: Annotated[Literal["count", "ignore"], Role.MODEL] = Field(
        default="count",
        description="With `count`, each island of a split network serves what it can. With "
        "`ignore`, a split network is scored as one copper plate.",
    )
    uncertainty: Annotated[Literal["outages", "gaussian"] | None, Role.MODEL] = Field(
        default=None,
        description="With `outages`, components fail and are repaired. With `gaussian`, each bus's "
        "capacity and load are normally distributed. If it is unset, the four Gaussian methods and "
        "cases with `*_std_mw` columns use `gaussian`.",
    )
    losses: Annotated[bool, Role.MODEL] = Field(
        default=False, description="Whether DC adds the lines' losses, Σ `r_pu`·flow², to the load."
    )
    storage: Annotated[Literal["simulate", "ignore"], Role.MODEL] = Field(
        default="simulate",
        description="With `simulate`, stores charge and discharge, and a method that cannot follow "
        "them refuses the case. With `ignore`, they are left out.",
    )
    branch_limit: Annotated[Literal["mva", "current"], Role.MODEL] = Field(
        default="mva",
        description="In AC, whether a rating limits the apparent power at both ends (`mva`), or "
        "the `current` that this power would give at 1 pu.",
    )
    reactive_shedding: Annotated[Literal["power_factor", "free"], Role.MODEL] = Field(
        default="power_factor",
        description="In AC, whether reactive load is shed with the real load, at its "
        "`power_factor`, or is `free` to be shed by any amount from none to all.",
    )
    min_output: Annotated[Literal["ignore", "respect"], Role.MODEL] = Field(
        default="ignore",
        description="In AC, whether a running unit must give at least its `p_min_mw`. With "
        "`respect` it must, and it may be switched off instead.",
    )
    shunts: Annotated[Literal["switchable", "fixed"], Role.MODEL] = Field(
        default="switchable",
        description="In AC, a `switchable` shunt can take any value from off to nominal. A `fixed` "
        "one stays at nominal, unless that leaves no feasible operating point.",
    )
    similarity_tolerance: Annotated[_Share, Role.SAMPLE] = Field(
        default=1e-7,
        ge=1e-7,
        le=1,
        description="In AC, the mismatch in pu that state similarity accepts in its equations. Its "
        "paper's `tol` is 0.1, which is faster but changes the results.",
    )
    similarity_iterations: Annotated[_Whole, Role.SAMPLE] = Field(
        default=10,
        ge=1,
        le=1000,
        description="In AC, the most iterations that state similarity spends on one stored active "
        "set. Its paper calls this `N_max`.",
    )
    seed: Annotated[_Whole, Role.SAMPLE] = Field(
        default=1, ge=0, lt=2**63, description="The seed from which all random draws follow."
    )
    state_log: Annotated[bool, Role.SAMPLE] = Field(
        default=True, description="Whether to write the state log, `states.parquet`."
    )
    well_being: Annotated[bool, Role.SAMPLE] = Field(
        default=False, description="Whether to class each state as healthy, marginal or at risk."
    )
    contingencies: Annotated[list[str] | None, BeforeValidator(_ids), Role.SAMPLE] = Field(
        default=None,
        min_length=1,
        description="The components whose outage well-being analysis tries (the N-1 criterion). "
        "Give their ids as a list, or with commas between them. If it is unset, all units, "
        "branches and links are tried. A bus is tried only if it is named, as bus:7.",
    )
    weight_search: Annotated[Literal["staged", "direct"], Role.SAMPLE] = Field(
        default="staged",
        description="How `wb-mcem` finds its balance between marginal states and those at risk. "
        "`staged` starts with generators alone, and `direct` has the network from the start.",
    )
    control_variate: Annotated[bool, Role.SAMPLE] = Field(
        default=False,
        description="Whether a sequential run uses the exact indices of generation alone to reduce "
        "its error, as `smcs-cv` does.",
    )
    frequency: Annotated[bool, Role.SAMPLE] = Field(
        default=True,
        description="Whether independent draws also estimate LOLF. That takes one more evaluation "
        "for each component in each state that is short.",
    )
    presamples: Annotated[_Whole, Role.SAMPLE] = Field(
        default=25_000,
        ge=20,
        lt=10**7,
        description="The number of samples in each iteration of presampling. In `sis` and "
        "`subset`, it is the number of particles. Presampling by place takes a tenth of it.",
    )
    presampling_iterations: Annotated[_Whole, Role.SAMPLE] = Field(
        default=50, ge=1, description="Presampling warns and gives up after this many iterations."
    )
    rarity: Annotated[_Share, Role.SAMPLE] = Field(
        default=0.1,
        gt=0,
        lt=1,
        description="The share of its samples, the worst ones, from which presampling learns.",
    )
    smoothing: Annotated[_Share, Role.SAMPLE] = Field(
        default=0.99,
        gt=0,
        le=1,
        description="The weight that cross-entropy gives to newly fitted unavailabilities. The "
        "rest goes to those of the iteration before.",
    )
    mixture: Annotated[bool, Role.SAMPLE] = Field(
        default=True,
        description="Whether importance sampling draws from a mixture of densities, one for each "
        "failure mode. `false` gives the papers' single density, which can miss a mode unnoticed.",
    )
    weight_cv: Annotated[_Share, Role.SAMPLE] = Field(
        default=1.5,
        gt=0,
        description="The coefficient of variation that `ece-is` and `sis` aim at in their weights.",
    )
    limit_state: Annotated[Literal["distance", "balance"], Role.SAMPLE] = Field(
        default="distance",
        description="How the Gaussian methods measure nearness to failure. `distance` counts "
        "standard deviations. `balance` is the paper's capacity minus load, which cannot see a "
        "line filling up.",
    )
    order: Annotated[_Whole | None, Role.SAMPLE] = Field(
        default=None, ge=0, description="The most outages in an enumerated state. It is 2 if unset."
    )
    generator_order: Annotated[_Whole | None, Role.SAMPLE] = Field(
        default=None,
        ge=0,
        description="An enumeration also lists the states with up to this many outages of "
        "generators alone. If it is unset, it equals `order`, or 5 if that is unset too.",
    )
    load_levels: Annotated[_Whole, Role.SAMPLE] = Field(
        default=100, ge=1, description="The most load levels into which enumeration clusters steps."
    )
    cov: Annotated[_Share, Role.TARGET] = Field(
        default=0.01,
        gt=0,
        lt=1,
        description="The run stops when the coefficients of variation of the system's LOLP, EENS, "
        "LOLF and P_M, as far as it has them, are all this small. `0.01` and `1%` mean the same.",
    )
    samples: Annotated[_Whole | None, Role.TARGET] = Field(
        default=None, ge=1, description="Run exactly this many samples, instead of aiming at `cov`."
    )
    min_samples: Annotated[_Whole, Role.TARGET] = Field(
        default=100, ge=1, description="The fewest samples with which `cov` can stop a run."
    )
    max_samples: Annotated[_Whole, Role.TARGET] = Field(
        default=2_000_000, ge=1, description="Stop here, with a warning, if `cov` is not yet met."
    )
    published: Annotated[
        dict[str, str] | None, BeforeValidator(checked_figures), Role.EXECUTION
    ] = Field(
        default=None,
        description="Figures from another source, to be printed beside the run's own with a "
        "verdict on whether they agree.",
    )
    chunk_size: Annotated[_Whole | None, Role.EXECUTION] = Field(
        default=None,
        ge=1,
        description="The most samples that one job simulates. If it is unset, the chunks are sized "
        "by the measured time of a sample.",
    )

    def having(self, *roles: Role) -> dict[str, Any]:
        """The values of the settings that have one of these roles."""
        return {name: getattr(self, name) for name in names_having(*roles)}


def names_having(*roles: Role) -> list[str]:
    return [
        name
        for name, field in Settings.model_fields.items()
        if any(role in field.metadata for role in roles)
    ]
