import atexit
import json
import os
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import count

from gridrisk.case.sources.cache import downloads_folder
from gridrisk.case.sources.catalogue import downloads_that_mend
from gridrisk.errors import InputError, visible
from gridrisk.stages.report import clear_report
from gridrisk.stages.runtime import cluster
from gridrisk.stages.runtime import jobs
from gridrisk.stages.runtime import lifeline
from gridrisk.stages.runtime import earlier
from gridrisk.stages.runtime.asked import answer_file, is_answered, withdraw_unasked
from gridrisk.stages.runtime.chosen import as_chosen, choice_file
from gridrisk.stages.runtime.failures import failures, unanswered
from gridrisk.stages.runtime.lock import locked
from gridrisk.stages.runtime.recovery import recover
from gridrisk.stages.runtime.targets import Targets
from gridrisk.stages.files.workspace import CHUNK_TABLES, Plan
from gridrisk.stages.search.files import Round, SearchFiles
from gridrisk.study.results import files as result_files
from gridrisk.study.results.answers import ANSWERS, answer_path


@contextmanager
def plain_faults():
    """End on bad input with its message and exit code 2, not with a traceback."""
    try:
        yield
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None


@contextmanager
def after_downloads():
    """Where only a download is missing, have Snakemake get it and then ask again."""
    with plain_faults():
        try:
            yield
        except InputError as error:
            for file in downloads_that_mend(error.faults):
                checkpoints.download_source.get(file=file.path.name)
            raise


# `gridrisk run` holds the lock and prints the results itself.
UNDER_CLI = workflow.is_main_process and lifeline.follow_parent()
# In the environment, because `--cache` tells jobs apart by their params.
os.environ.update(lifeline.for_children(), GRIDRISK_PYTHON=jobs.COMMAND[0])

with plain_faults():
    # Not `config`, which forgets the file that each key came from.
    TARGETS = Targets(
        workflow.config_settings.configfiles,
        workflow.config_settings.config,
        workflow.config_settings.config_args or (),
    )
    STATE_LOG = workflow.is_main_process and TARGETS.state_log

# `cache: True` would warn in every run without `--cache`.
CACHED = workflow.enable_cache and "omit-software"
OUT = TARGETS.out.absolute()
SAMPLE_S = {}  # by model, from its latest plan
DOWNLOADS = downloads_folder()
WORK = TARGETS.workspace("{model}")
PUBLIC = TARGETS.out / "{case}" / "{method}"


wildcard_constraints:
    case="[^/]+",
    method="[^/]+",
    file="[^/]+",
    model="[0-9a-f]{16}",
    key="[0-9a-f]{16}",
    round=r"\d+",
    first=r"\d+",
    stop=r"\d+",


def stage(name):
    """How a job's command starts. `exec` makes it Snakemake's child, as its lifeline needs."""
    return " ".join(['exec "$GRIDRISK_PYTHON"', *jobs.COMMAND[1:], name])


def job_minutes(wildcards, attempt):
    samples = int(wildcards.get("stop", 0)) - int(wildcards.get("first", 0))
    return cluster.minutes(samples * SAMPLE_S.get(wildcards.model, 0), attempt)


def job_memory_mb(wildcards, attempt):
    case = TARGETS.workspace(wildcards.model).case
    return cluster.memory_mb(case.stat().st_size / 1e6 if case.exists() else 0, attempt)


def side_by_side(wildcards):
    settings = workflow.resource_settings
    return (settings.cores if workflow.local_exec else settings.nodes) or 1


def where_chunks_run(wildcards):
    if not workflow.local_exec:
        return "queue"
    # Only what a chunk's own job made gets into the cache.
    return "jobs" if CACHED else "anywhere"


def default_files(wildcards):
    with after_downloads():
        return TARGETS.default_files()


@cache
def take_folder():
    sent = [str(TARGETS.out), *(workflow.config_settings.config_args or ())]
    if not workflow.local_exec and (faults := cluster.unsendable(Path.cwd(), sent)):
        raise InputError(faults)
    if not UNDER_CLI:
        warn(TARGETS.notes)
        held = ExitStack()
        held.enter_context(locked(TARGETS.out))
        atexit.register(held.close)
        if not workflow.execution_settings.no_hooks:
            # Snakemake calls no hook when there is nothing to be done.
            atexit.register(print_tables)
        if damaged := clear_report(TARGETS.out):
            warn(damaged)
            atexit.register(restore_report)


def warn(sentences):
    for sentence in sentences:
        print(f"Warning: {visible(sentence)}", file=sys.stderr, flush=True)


@cache
def take_up(run):
    take_folder()
    earlier.check_owner(TARGETS.out, {run: TARGETS.case_folder(run)})
    warn(earlier.take_up(TARGETS.out, TARGETS.study, run))
    if not UNDER_CLI:
        warn(withdraw_unasked(TARGETS.out, TARGETS.study, run))
    recover(TARGETS.out, run)


def requested(wildcards):
    with after_downloads():
        return taken_up(TARGETS.study.run(wildcards.case, wildcards.method))


def taken_up(run):
    TARGETS.request(run.folder.parent.name, run.method.name)
    # Not when the Snakefile is read: dry runs and graphs must change nothing.
    if workflow.is_main_process and workflow.executor_plugin and not workflow.dryrun:
        with plain_faults():
            take_up(run)
    return run


def result_record(run):
    return TARGETS.folder(run) / result_files.RECORD


def chosen(wildcards):
    run = requested(wildcards)
    if run.candidates:
        # Snakemake asks again once the choice is made.
        checkpoints.choose_method.get(model=run.model_key, key=run.key)
    return as_chosen(TARGETS.out, run)


def choice_of(wildcards):
    path = choice_file(TARGETS.out, requested(wildcards))
    return [path] if path else []


def density_of(model):
    density = ancient(TARGETS.workspace(model).presampling)
    return [density] if TARGETS.presamples(model) else []


def planned(model, key, number):
    """The path and content of a round's plan. Snakemake asks again once it exists."""
    path = checkpoints.plan_round.get(model=model, key=key, round=number).output.plan
    return path, Plan.read(Path(path))


def plan_and_chunks(model, key, number):
    path, plan = planned(model, key, number)
    SAMPLE_S[model] = plan.sample_s
    # A chunk's record stands for its tables, which keeps the graph of a long run small.
    return [path, *map(TARGETS.workspace(model).chunk, plan.extents)]


def previous_round(wildcards):
    number = int(wildcards.round)
    return plan_and_chunks(wildcards.model, wildcards.key, number - 1) if number else []


def leading_result(wildcards):
    """That of the run which sets this one's number of samples, while it is still to come."""
    leader = TARGETS.leader(wildcards.model)
    if leader is None or TARGETS.is_current(taken_up(leader)):
        return []
    return [ancient(result_record(leader))]


def leader_words(wildcards):
    leader = TARGETS.leader(wildcards.model)
    return [str(TARGETS.folder(leader)), leader.key] if leader else []


def final_round(wildcards):
    run = chosen(wildcards)
    return next(n for n in count() if planned(run.model_key, run.key, n)[1].final)


def final_chunks(wildcards):
    run = requested(wildcards)
    if not TARGETS.is_current(run):
        # The public paths hold no key, and Snakemake goes by paths and dates alone.
        workflow.dag.forcefiles.add(str(result_record(run)))
    run = chosen(wildcards)
    chunks = plan_and_chunks(run.model_key, run.key, final_round(wildcards))
    return chunks + density_of(run.model_key)


@cache
def print_tables():
    from gridrisk.stages.runtime.printout import study_text

    # On exit Snakemake has left its working directory.
    if runs := sorted(TARGETS.requested.values(), key=TARGETS.folder):
        print(f"\n{study_text(TARGETS.study, runs, OUT, TARGETS.out)}\n", flush=True)
    warn(earlier.others_damaged(OUT, TARGETS.requested.values()))


def report_failures():
    from gridrisk.stages.report import write_report

    runs = TARGETS.requested.values()
    failed = failures(TARGETS.out, runs)
    questions = [it for run in runs for it in TARGETS.study.questions_of(run)]
    if reasons := failed | unanswered(TARGETS.out, questions):
        for name, reason in reasons.items():
            print(visible(f"{name} failed: {reason}"), file=sys.stderr)
        print(f"The report is {write_report(TARGETS.out, failed)}", flush=True)
