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
