rule prepare_case:
    """Freeze a case and its model in the folder of their key."""
    output:
        case=WORK.case,
        model=WORK.model,
    log:
        WORK.log("prepare"),
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=15,
        mem_mb=2000,
        # Not a param, so that `--cache` knows a case by its content, wherever it lies.
        source=lambda wildcards: TARGETS.case_reference(wildcards.model),
    params:
        stage=stage("prepare"),
        model=lambda wildcards: TARGETS.model_json(wildcards.model),
    message:
        "Preparing the case in {resources.source}"
    shell:
        "{params.stage} {output.model:q} {resources.source:q} {params.model:q} 2> {log:q}"
