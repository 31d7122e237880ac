"""What a study asks of its finished runs. Each answer is a file of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gridrisk.study.spec.run import Run, digest


@dataclass(frozen=True, eq=False)
class Question:
    kind: str
    run: Run  # the answer lies in its folder
    others: Sequence[Run] = ()  # the further results that it quotes
    asked: Mapping[str, Any] = field(default_factory=dict)  # plain data
    label: str = ""

    @property
    def runs(self) -> list[Run]:
        return list(dict.fromkeys([self.run, *self.others]))

    @cached_property
    def plain(self) -> dict[str, Any]:
        """All that decides the answer, as its job is told it."""
        results = {run.folder.as_posix(): run.key for run in self.runs}
        return {"kind": self.kind, "label": self.label, "asked": self.asked, "results": results}

    @cached_property
    def key(self) -> str:
        return digest(self.plain)
