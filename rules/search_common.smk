SEARCH = SearchFiles(WORK, "{key}")
SEARCH_JOB_S = {}  # by key, round and job


def search_of(wildcards):
    run = requested(wildcards)
    with plain_faults():
        return TARGETS.search(run, wildcards.answer)


def search_round(model, key, number):
    """The path and the jobs' files of a round. Snakemake asks again once it is planned."""
    path = checkpoints.plan_search.get(model=model, key=key, round=number).output.plan
    files, jobs = (
        SearchFiles(TARGETS.workspace(model), key),
        Round.read(Path(path)).jobs,
    )
    SEARCH_JOB_S.update({(key, number, k): job["work_s"] for k, job in enumerate(jobs)})
    return [path, *(files.job(number, k) for k in range(len(jobs)))]


def before_search_round(wildcards):
    # A cluster's node reads no study, and is started only once all is there.
    if (search := TARGETS.searches.get(wildcards.key)) is None:
        return []
    if number := int(wildcards.round):
        return search_round(wildcards.model, wildcards.key, number - 1)
    # The case's own run goes first, so that its samples are simulated once.
    return (
        [] if TARGETS.is_current(search.run) else [ancient(result_record(search.run))]
    )


def last_search_round(wildcards):
    search = search_of(wildcards)
    if is_answered(TARGETS.out, search):
        return []
    workflow.dag.forcefiles.add(str(answer_file(TARGETS.out, search)))
    rounds = (search_round(search.run.model_key, search.key, n) for n in count())
    return next(files for files in rounds if len(files) == 1)


def search_minutes(wildcards, attempt):
    job = wildcards.key, int(wildcards.round), int(wildcards.get("job", -1))
    return cluster.minutes(SEARCH_JOB_S.get(job, 0), attempt)


def search_memory_mb(wildcards, attempt):
    return cluster.TRIALS_IN_JOB * job_memory_mb(wildcards, attempt)


def posed(wildcards):
    search = TARGETS.searches.get(wildcards.key)
    execution = {"cores": side_by_side(wildcards), "queued": not workflow.local_exec}
    return json.dumps(search.plain | execution) if search else ""
