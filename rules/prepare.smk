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
    params:
        stage=stage("prepare"),
        work=workspace,
        case=lambda wildcards: TARGETS.case_reference(wildcards.model),
        model=lambda wildcards: TARGETS.model_json(wildcards.model),
    message:
        "Preparing the case in {params.case}"
    shell:
        "{params.stage} {params.work:q} {params.case:q} {params.model:q} 2> {log:q}"
