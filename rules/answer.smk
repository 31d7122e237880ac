rule answer_question:
    """Judge a result by the targets, take its differences from its base, or rank the scenarios."""
    input:
        quoted_files,
    output:
        multiext(str(PUBLIC / ANSWERS / "{kind}"), ".csv", ".json"),
    log:
        TARGETS.workspace("logs").folder / "{case}" / "{method}" / "{kind}.log",
    wildcard_constraints:
        kind="targets|differences|ranking",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=15,
        mem_mb=2000,
    params:
        stage=stage("answer"),
        folder=lambda wildcards: TARGETS.folder(requested(wildcards)),
        key=lambda wildcards: question_of(wildcards).key,
        question=lambda wildcards: json.dumps(
            question_of(wildcards).plain, ensure_ascii=False
        ),
    message:
        "Writing the {wildcards.kind} of {wildcards.case} by {wildcards.method}"
    shell:
        "{params.stage} {params.folder:q} {params.key} {params.question:q} 2> {log:q}"
