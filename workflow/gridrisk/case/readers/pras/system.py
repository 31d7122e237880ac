"""What a .pras file holds, in MW, MWh and hours."""

from dataclasses import dataclass, field

from gridrisk.arrays import Floats


@dataclass
class Asset:
    """A region, resource, line or interface."""

    id: str
    category: str
    regions: tuple[str, ...]  # where it lies, or its two ends
    # By dataset. A constant has one value, and so broadcasts against a series of all steps.
    series: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.series[name]


@dataclass(frozen=True)
class System:
    n_steps: int
    step_h: float
    assets: dict[str, list[Asset]]  # by group; empty for one that the file lacks
    notes: list[str]
    start: str = ""  # the stamp of the first step
