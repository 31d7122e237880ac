import shlex
import sys
from contextlib import contextmanager
from itertools import count

from gridrisk.case import sources
from gridrisk.errors import InputError
from gridrisk.stages import jobs
from gridrisk.stages.targets import Targets
from gridrisk.stages.workspace import SAMPLES, STATES, Plan
from gridrisk.study import result_files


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
            for file in sources.downloads_that_mend(error.faults):
                checkpoints.download_source.get(file=file.path.name)
            raise


with plain_faults():
    # Not `config`, which forgets the file that each key came from.
    TARGETS = Targets(
        workflow.config_settings.configfiles, workflow.config_settings.config
    )

DOWNLOADS = sources.cache.downloads_folder()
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
    """How a job's command starts. As a function, it is not searched for wildcards."""
    return lambda wildcards: shlex.join([*jobs.COMMAND, name])


def workspace(wildcards):
    return str(TARGETS.workspace(wildcards.model).folder)


def default_files(wildcards):
    with after_downloads():
        return TARGETS.default_files()


def requested(wildcards):
    with after_downloads():
        return TARGETS.request(wildcards.case, wildcards.method)


def density_of(model):
    return [TARGETS.workspace(model).presampling] if TARGETS.presamples(model) else []


def planned(model, key, number):
    """The path and content of a round's plan. Snakemake asks again once it exists."""
    path = checkpoints.plan_round.get(model=model, key=key, round=number).output.plan
    return path, Plan.read(Path(path))


def plan_and_chunks(model, key, number):
    path, plan = planned(model, key, number)
    work = TARGETS.workspace(model)
    return [path, *(file for span in plan.spans for file in work.chunk_files(span))]


def previous_round(wildcards):
    number = int(wildcards.round)
    return plan_and_chunks(wildcards.model, wildcards.key, number - 1) if number else []


def final_round(wildcards):
    run = requested(wildcards)
    return next(n for n in count() if planned(run.model_key, run.key, n)[1].final)


def final_chunks(wildcards):
    run = requested(wildcards)
    if not TARGETS.is_current(run):
        # The public paths hold no key, and Snakemake goes by paths and dates alone.
        workflow.dag.forcefiles.add(str(TARGETS.folder(run) / result_files.RECORD))
    chunks = plan_and_chunks(run.model_key, run.key, final_round(wildcards))
    return chunks + density_of(run.model_key)


def print_tables():
    from gridrisk.report.table import result_table
    from gridrisk.study.result import read_result

    for folder in sorted(map(TARGETS.folder, TARGETS.requested.values())):
        if result_files.published_key(folder):
            print(f"\n{result_table(read_result(folder), folder)}\n", flush=True)
