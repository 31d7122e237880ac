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


rule pose_search:
    """Write down what is asked, and where the jobs run, as a cluster's node knows neither."""
    output:
        SEARCH.question,
    log:
        SEARCH.log("pose"),
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=5,
        mem_mb=100,
    params:
        question=posed,
        finished=jobs.FINISHED,
    message:
        "Writing down a search"
    shell:
        "printf %s {params.question:q} > {output:q} && echo {params.finished} > {log:q}"


checkpoint plan_search:
    """Go on with a search as far as brief trials take it, and name the jobs of the next round."""
    input:
        case=ancient(WORK.case),
        model=ancient(WORK.model),
        question=ancient(SEARCH.question),
        before=before_search_round,
    output:
        plan=SEARCH.round("{round}"),
    log:
        SEARCH.log("plan-{round}"),
    conda:
        "environment.yaml"
    resources:
        runtime=search_minutes,
        mem_mb=search_memory_mb,
    params:
        stage=stage("search"),
    message:
        "Planning round {wildcards.round} of a search"
    shell:
        "{params.stage} {input.model:q} {wildcards.key} {wildcards.round} 2> {log:q}"


rule evaluate_trials:
    """Evaluate some trials on a range of samples. Their values are stored as the job goes."""
    input:
        model=ancient(WORK.model),
        plan=ancient(SEARCH.round("{round}")),
    output:
        SEARCH.job("{round}", "{job}"),
    log:
        SEARCH.log("trials-{round}-{job}"),
    wildcard_constraints:
        job=r"\d+",
    conda:
        "environment.yaml"
    resources:
        runtime=search_minutes,
        mem_mb=search_memory_mb,
    params:
        stage=stage("trials"),
    message:
        "Evaluating job {wildcards.job} of round {wildcards.round} of a search"
    shell:
        "{params.stage} {input.model:q} {wildcards.key} {wildcards.round} {wildcards.job}"
        " 2> {log:q}"


rule publish_search:
    """Write a calibration or a capacity credit beside the case's own result."""
    input:
        last_search_round,
    output:
        multiext(str(PUBLIC / ANSWERS / "{answer}"), ".csv", ".json"),
    log:
        TARGETS.workspace("logs").folder / "{case}" / "{method}" / "{answer}.log",
    wildcard_constraints:
        answer="(calibration|credit)-[^/]+",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=5,
        mem_mb=1000,
    params:
        stage=stage("publish"),
        work=lambda wildcards: TARGETS.workspace(requested(wildcards).model_key).folder,
        key=lambda wildcards: search_of(wildcards).key,
        folder=lambda wildcards: TARGETS.folder(requested(wildcards)),
    message:
        "Writing {wildcards.answer} of {wildcards.case} by {wildcards.method}"
    shell:
        "{params.stage} {params.work:q} {params.key} {params.folder:q} 2> {log:q}"
