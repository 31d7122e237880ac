rule presample_density:
    """Find the density that all chunks of a model draw from, whatever their target."""
    input:
        case=ancient(WORK.case),
        model=ancient(WORK.model),
    output:
        WORK.presampling,
    log:
        WORK.log("presample"),
    conda:
        "environment.yaml"
    params:
        stage=stage("presample"),
        work=workspace,
    message:
        "Presampling"
    shell:
        "{params.stage} {params.work:q} 2> {log:q}"
