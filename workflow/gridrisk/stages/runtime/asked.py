"""The state of a study's answers in the output folder."""

from collections.abc import Iterable
from pathlib import Path

from gridrisk.stages.files.aside import clear_damaged
from gridrisk.stages.files.workspace import WORK, Workspace
from gridrisk.stages.search.files import SearchFiles
from gridrisk.study.results import files
from gridrisk.study.results.answers import answer_path, read_answer
from gridrisk.study.results.damage import CHANGED, problem_of, read_sealed
from gridrisk.study.spec.questions import Question
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search
from gridrisk.study.spec.study import Study

# These follow from the study as it stands. Differences hold for as long as both results do.
_OF_THE_STUDY = ("targets", "ranking")


def answer_file(out: Path, question: Question) -> Path:
    return answer_path(out / question.run.folder, question.kind, question.label)


def answer_log(out: Path, question: Question) -> Path:
    name = answer_file(out, question).with_suffix(".log").name
    return out / WORK / "logs" / question.run.folder / name


def search_files(out: Path, search: Question) -> SearchFiles:
    return SearchFiles(Workspace.of(out, search.run.model_key), search.key)


def is_answered(out: Path, question: Question) -> bool:
    return read_answer(answer_file(out, question), question.key) is not None


def clear_answers(out: Path, questions: Iterable[Question]) -> list[str]:
    """Remove the answers that these questions will replace, so that no failure leaves them.

    One that was edited is set aside. Returns what to tell. Call it with the folder locked.
    """
    told = []
    for question in questions:
        if not is_answered(out, question):
            answer_log(out, question).unlink(missing_ok=True)
            if isinstance(question, Search):
                search_files(out, question).clear()
            told += _remove(out, answer_file(out, question))
    return told


def withdraw_unasked(out: Path, study: Study, run: Run) -> list[str]:
    """Remove the verdicts and rankings that the study no longer asks of a run.

    So too for those of its scenarios and points that have left the study, whose results stay.
    """
    name, asked = run.folder.parent.name, {question.kind for question in study.questions_of(run)}
    paths = [answer_path(out / run.folder, kind) for kind in _OF_THE_STUDY if kind not in asked]
    for case in out.iterdir():
        if case.name.startswith(f"{name}+") and case.name not in study.cases:
            record, _ = read_sealed(case / run.method.name / files.RECORD)
            if isinstance(made := record.get("scenario"), dict) and made.get("base") == name:
                paths += [answer_path(case / run.method.name, kind) for kind in _OF_THE_STUDY]
    return [sentence for path in paths for sentence in _remove(out, path)]


def _remove(out: Path, path: Path) -> list[str]:
    record, problem = read_sealed(path.with_suffix(".json"))
    written = None if problem else record.get(files.LISTED, {}).get(path.name)
    is_edited = path.is_file() and (not written or problem_of(path, written) == CHANGED)
    told = clear_damaged(out, {path: CHANGED}) if is_edited else []
    for own in (path.with_suffix(".json"), path):
        own.unlink(missing_ok=True)
    return told
