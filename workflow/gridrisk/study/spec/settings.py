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
    """Read `1e6`, which YAML leaves as text, and `1%`. Refuse `yes`, which would count as 1."""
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
        description="`copper` ignores the network; `dc` and `ac` are power flows with limits. "
        "Unset: the method's own.",
    )
    shedding: Annotated[Literal["proportional", "quadratic", "own_first"], Role.MODEL] = Field(
        default="proportional",
        description="Where load is shed. `proportional`: least Σ `shed_cost`·c, and among those "
        "least Σ c²/load. `quadratic`: least Σ `shed_cost`·c². `own_first`: each area serves its "
        "own load before it helps others; not in AC.",
    )
    islands: Annotated[Literal["count", "ignore"], Role.MODEL] = Field(
        default="count",
        description="`count`: each island serves what it can. `ignore`: a split network is scored "
        "as a copper plate.",
    )
    uncertainty: Annotated[Literal["outages", "gaussian"] | None, Role.MODEL] = Field(
        default=None,
        description="`outages`: components are up or down. `gaussian`: each bus's capacity and "
        "load are normal. Unset: `gaussian` for its four methods and for a case with `*_std_mw` "
        "columns.",
    )
    losses: Annotated[bool, Role.MODEL] = Field(
        default=False, description="Whether DC adds the lines' losses, Σ `r_pu`·flow², to the load."
    )
    storage: Annotated[Literal["simulate", "ignore"], Role.MODEL] = Field(
        default="simulate",
        description="`simulate`: stores charge and discharge, and a method that cannot follow "
        "them refuses the case. `ignore`: they are left out.",
    )
    branch_limit: Annotated[Literal["mva", "current"], Role.MODEL] = Field(
        default="mva",
        description="AC: a rating limits the `mva` at both ends, or the `current` "
        "that it gives at 1 pu.",
    )
    reactive_shedding: Annotated[Literal["power_factor", "free"], Role.MODEL] = Field(
        default="power_factor",
        description="AC: Mvar are shed at the load's `power_factor`, or `free`: from none to all.",
    )
    min_output: Annotated[Literal["ignore", "respect"], Role.MODEL] = Field(
        default="ignore",
        description="AC: whether running units must give `p_min_mw`. "
        "They may then be switched off.",
    )
    shunts: Annotated[Literal["switchable", "fixed"], Role.MODEL] = Field(
        default="switchable",
        description="AC: a shunt is anywhere from off to nominal, or `fixed` at nominal unless "
        "that leaves no feasible point.",
    )
    similarity_tolerance: Annotated[_Share, Role.SAMPLE] = Field(
        default=1e-7,
        ge=1e-7,
        le=1,
        description="AC: the error, in pu, that state similarity accepts in its equations. The "
        "paper's `tol` is 0.1, which is faster and changes results.",
    )
    similarity_iterations: Annotated[_Whole, Role.SAMPLE] = Field(
        default=10,
        ge=1,
        le=1000,
        description="AC: the most iterations spent on one stored active set; the paper's `N_max`.",
    )
    seed: Annotated[_Whole, Role.SAMPLE] = Field(
        default=1, ge=0, lt=2**63, description="Chooses the random draws."
    )
    state_log: Annotated[bool, Role.SAMPLE] = Field(
        default=True, description="Whether to write `states.parquet`."
    )
    well_being: Annotated[bool, Role.SAMPLE] = Field(
        default=False,
        description="Whether to class each state as healthy, marginal or at risk. "
        "The `wb-` methods do.",
    )
    contingencies: Annotated[list[str] | None, BeforeValidator(_ids), Role.SAMPLE] = Field(
        default=None,
        min_length=1,
        description="The components of the N-1 criterion, as a list of ids or with "
        "commas between them. Unset: all.",
    )
    weight_search: Annotated[Literal["staged", "direct"], Role.SAMPLE] = Field(
        default="staged",
        description="How `wb-mcem` seeks its weight: `staged`, first with generators alone, or "
        "`direct`, with the network from the start.",
    )
    control_variate: Annotated[bool, Role.SAMPLE] = Field(
        default=False,
        description="Whether a sequential run is corrected by the exact indices of generation "
        "alone, as `smcs-cv` is.",
    )
    frequency: Annotated[bool, Role.SAMPLE] = Field(
        default=True,
        description="Whether independent draws estimate LOLF, which takes one more evaluation for "
        "each component in each short state.",
    )
    presamples: Annotated[_Whole, Role.SAMPLE] = Field(
        default=25_000,
        ge=20,
        lt=10**7,
        description="Samples in each iteration of presampling; particles in `sis` and `subset`.",
    )
    presampling_iterations: Annotated[_Whole, Role.SAMPLE] = Field(
        default=50, ge=1, description="After this many, presampling gives up and says so."
    )
    rarity: Annotated[_Share, Role.SAMPLE] = Field(
        default=0.1,
        gt=0,
        lt=1,
        description="The share of an iteration's samples that the next builds on.",
    )
    smoothing: Annotated[_Share, Role.SAMPLE] = Field(
        default=0.99,
        gt=0,
        le=1,
        description="The weight of newly fitted unavailabilities against the last.",
    )
    mixture: Annotated[bool, Role.SAMPLE] = Field(
        default=True,
        description="Sample from a mixture that covers every failure mode. `false` gives the "
        "papers' single density, which can miss a mode without showing it.",
    )
    weight_cv: Annotated[_Share, Role.SAMPLE] = Field(
        default=1.5,
        gt=0,
        description="The coefficient of variation of the weights at which `ece-is` and `sis` aim.",
    )
    limit_state: Annotated[Literal["distance", "balance"], Role.SAMPLE] = Field(
        default="distance",
        description="What leads the Gaussian methods to failure: the `distance` to it in standard "
        "deviations, or the paper's `balance` of capacity and load, which is blind to the network.",
    )
    order: Annotated[_Whole | None, Role.SAMPLE] = Field(
        default=None, ge=0, description="Enumerate up to this many outages at once. Unset: 2."
    )
    generator_order: Annotated[_Whole | None, Role.SAMPLE] = Field(
        default=None,
        ge=0,
        description="And up to this many of generators alone. "
        "Unset: `order`, or 5 if that is unset too.",
    )
    load_levels: Annotated[_Whole, Role.SAMPLE] = Field(
        default=100, ge=1, description="Enumeration clusters the steps into at most this many."
    )
    cov: Annotated[_Share, Role.TARGET] = Field(
        default=0.01,
        gt=0,
        lt=1,
        description="Stop when the coefficients of variation of the system's LOLP, EENS, LOLF "
        "and P_M, where it has them, are all this small. `0.01` and `1%` are the same.",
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
        description="Figures from elsewhere, to print beside ours with a mark of agreement.",
    )
    chunk_size: Annotated[_Whole | None, Role.EXECUTION] = Field(
        default=None,
        ge=1,
        description="The most samples in one job. Unset: sized by the measured work.",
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
