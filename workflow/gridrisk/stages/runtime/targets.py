"""What the rules need to know of a study: its runs, found by their wildcards."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gridrisk.case.sources.catalogue import downloads_that_mend
from gridrisk.errors import InputError
from gridrisk.resources import ROOT
from gridrisk.stages.files.recipes import recipe_file
from gridrisk.stages.files.workspace import Workspace, read_json
from gridrisk.stages.runtime.asked import answer_file
from gridrisk.study.results import files as result_files
from gridrisk.study.results.answers import answer_path
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.checks import check_settings
from gridrisk.study.spec.questions import Question
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.study_file import Layer, Study, load_study

DEFAULT_STUDY = ROOT / "config" / "config.yaml"


class Targets:
    def __init__(
        self, study_files: Sequence[Path], overrides: Mapping[str, Any], words: Sequence[str] = ()
    ) -> None:
        """`overrides` are the pairs that Snakemake made of the `words` of `--config`.

        Their `out` is the output folder.
        """
        self._files, self._typed = study_files or [DEFAULT_STUDY], dict(overrides)
        for key, _, text in (word.partition("=") for word in words):
            # Snakemake makes a number of `007` and `2030.10`, which may be names.
            if isinstance(self._typed.get(key), int | float):
                self._typed[key] = text.strip("'\"")
        self.out = Path(str(self._typed.pop("out", "results")))
        self.requested: dict[tuple[str, str], Run] = {}
        self.searches: dict[str, Search] = {}  # those requested, by key
        self._by_model_key: dict[str, Run] = {}

    @cached_property
    def _layers(self) -> list[Layer]:
        layers = [Layer.from_file(Path(path)) for path in self._files]
        return [*layers, Layer(self._typed, "--config: ")]

    @property
    def notes(self) -> list[str]:
        return [note for layer in self._layers for note in layer.notes]

    @cached_property
    def state_log(self) -> bool:
        try:
            return self.study.runs()[0].settings.state_log
        except InputError as error:
            if not downloads_that_mend(error.faults):
                raise
            # The rules name their outputs now, but the study is whole only after the download.
            last = {k: v for it in self._layers for k, v in it.values.items() if k == "state_log"}
            return Settings(**check_settings(last)).state_log

    @cached_property
    def study(self) -> Study:
        return load_study(self._layers)

    def default_files(self) -> list[str]:
        results = [self.folder(run) / result_files.INDICES for run in self.study.runs()]
        answers = [answer_file(self.out, question) for question in self.study.questions()]
        return [str(path) for path in (*results, *answers)]

    def question(self, run: Run, kind: str, label: str = "") -> Question:
        for question in self.study.questions_of(run):
            if answer_file(self.out, question) == answer_path(self.folder(run), kind, label):
                return question
        raise InputError(
            f"The study asks for no {kind} of {run.folder.as_posix()}. Give it a target, or "
            "scenarios, which need an annual_cost to be ranked."
        )

    def search(self, run: Run, answer: str) -> Search:
        """`answer` is the name of its file, without the suffix."""
        for search in self.study.searches:
            if search.run is run and answer_file(self.out, search).stem == answer:
                return self.searches.setdefault(search.key, search)
        raise InputError(
            f"The study does not ask for {answer} of {run.folder.as_posix()}. Add it under "
            "calibrate or credits."
        )

    def leader(self, model_key: str) -> Run | None:
        return self._by_model_key[model_key].leader

    def request(self, case: str, method: str) -> Run:
        if (case, method) not in self.requested:
            run = self.study.run(case, method)
            self.requested[case, method] = run
            for each in run.alternatives.values() or [run]:
                self._by_model_key[each.model_key] = each
        return self.requested[case, method]

    def folder(self, run: Run) -> Path:
        return self.out / run.folder

    def workspace(self, model_key: str) -> Workspace:
        return Workspace.of(self.out, model_key)

    def is_current(self, run: Run) -> bool:
        return is_current(self.folder(run), run.key)

    def case_folder(self, run: Run) -> Path:
        return self.study.case_folder(run)

    def case_reference(self, model_key: str) -> str:
        if (run := self._by_model_key.get(model_key)) is None:
            return ""
        if (name := run.folder.parent.name) in self.study.variants:
            return str(recipe_file(self.out, name))
        return self.study.references.get(name, run.case.name)

    def presamples(self, model_key: str) -> bool:
        return self._model(model_key)["method"]["presampling"] != "none"

    def model_json(self, model_key: str) -> str:
        return json.dumps(self._model(model_key))

    def settings_json(self, model_key: str) -> str:
        return self._by_model_key[model_key].settings.model_dump_json()

    def question_json(self, model_key: str) -> str:
        # A cluster's node reads no study, and finds the question in its file.
        run = self._by_model_key.get(model_key)
        return json.dumps(run.question) if run else ""

    def _model(self, model_key: str) -> dict[str, Any]:
        # A cluster's node is asked for one chunk. It reads no study, which may have been edited.
        run = self._by_model_key.get(model_key)
        return run.model if run else read_json(self.workspace(model_key).model)
