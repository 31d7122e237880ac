rule list_candidates:
    """Write down what a method may choose from, as a cluster's node reads no study."""
    output:
        WORK.question("{key}"),
    log:
        WORK.log("candidates-{key}"),
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=5,
        mem_mb=100,
    params:
        question=lambda wildcards: TARGETS.question_json(wildcards.model),
        finished=jobs.FINISHED,
    message:
        "Listing the methods to choose from"
    shell:
        "printf %s {params.question:q} > {output:q} && echo {params.finished} > {log:q}"


checkpoint choose_method:
    """Choose by a pilot the candidate that meets the target with the least work."""
    input:
        case=ancient(WORK.case),
        model=ancient(WORK.model),
        question=ancient(WORK.question("{key}")),
    output:
        WORK.choice("{key}"),
    log:
        WORK.log("choose-{key}"),
    conda:
        "environment.yaml"
    resources:
        runtime=job_minutes,
        mem_mb=job_memory_mb,
    params:
        stage=stage("choose"),
    message:
        "Choosing the method"
    shell:
        "{params.stage} {input.model:q} {wildcards.key} 2> {log:q}"
