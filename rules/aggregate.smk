rule aggregate_chunks:
    """Write a run's public files. `update` keeps the earlier ones until the new are whole."""
    input:
        chunks=final_chunks,
        choice=choice_of,
    output:
        [update(PUBLIC / name) for name in result_files.names(STATE_LOG)],
    log:
        TARGETS.workspace("logs").folder / "{case}" / "{method}.log",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=60,
        mem_mb=1000,
    params:
        stage=stage("aggregate"),
        work=lambda wildcards: TARGETS.workspace(chosen(wildcards).model_key).folder,
        key=lambda wildcards: requested(wildcards).key,
        round=final_round,
        folder=lambda wildcards: TARGETS.folder(requested(wildcards)),
        case_folder=lambda wildcards: TARGETS.case_folder(requested(wildcards)),
    message:
        "Aggregating {wildcards.case} by {wildcards.method}"
    shell:
        "{params.stage} {params.work:q} {params.key} {params.round} {params.folder:q}"
        " {params.case_folder:q} {input.choice:q} 2> {log:q}"
