"""What the rules need to know of a study: its runs, found by their wildcards."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gridrisk.case.sources import downloads_that_mend
from gridrisk.errors import InputError
from gridrisk.resources import ROOT
from gridrisk.stages.workspace import Workspace
from gridrisk.study import result_files
from gridrisk.study.checks import check_settings
from gridrisk.study.run import Run
from gridrisk.study.settings import Settings
from gridrisk.study.study_file import Layer, Study, load_study

DEFAULT_STUDY = ROOT / "config" / "config.yaml"


class Targets:
    def __init__(self, study_files: Sequence[Path], overrides: Mapping[str, Any]) -> None:
        """`overrides` are the pairs of `--config`. Its `out` is the output folder."""
        layers = [Layer.from_file(Path(path)) for path in study_files or [DEFAULT_STUDY]]
        typed = dict(overrides)
        self.out = Path(str(typed.pop("out", "results")))
        self._layers = [*layers, Layer(typed, "--config: ")]
        self.requested: dict[tuple[str, str], Run] = {}
        self._by_model_key: dict[str, Run] = {}
        try:
            self.state_log = self.study.runs()[0].settings.state_log
        except InputError as error:
            if not downloads_that_mend(error.faults):
                raise
            # The rules name their outputs now, but the study is whole only after the download.
            last = {k: v for it in self._layers for k, v in it.values.items() if k == "state_log"}
            self.state_log = Settings(**check_settings(last)).state_log

    @cached_property
    def study(self) -> Study:
        return load_study(self._layers)

    def default_files(self) -> list[str]:
        return [str(self.folder(run) / result_files.INDICES) for run in self.study.runs()]

    def request(self, case: str, method: str) -> Run:
        if (case, method) not in self.requested:
            run = self.study.run(case, method)
            self.requested[case, method] = self._by_model_key[run.model_key] = run
        return self.requested[case, method]

    def folder(self, run: Run) -> Path:
        return self.out / run.folder

    def workspace(self, model_key: str) -> Workspace:
        return Workspace.of(self.out, model_key)

    def is_current(self, run: Run) -> bool:
        return result_files.is_current(self.folder(run), run.key, run.settings.state_log)

    def case_reference(self, model_key: str) -> str:
        run = self._by_model_key[model_key]
        return self.study.references.get(run.folder.parent.name, run.case.name)

    def presamples(self, model_key: str) -> bool:
        return self._by_model_key[model_key].method.presampling != "none"

    def model_json(self, model_key: str) -> str:
        return json.dumps(self._by_model_key[model_key].model)

    def settings_json(self, model_key: str) -> str:
        return self._by_model_key[model_key].settings.model_dump_json()
