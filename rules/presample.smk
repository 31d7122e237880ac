rule presample_density:
    """Find the density that all chunks of a model draw from, whatever their target."""
    input:
        case=ancient(WORK.case),
        model=ancient(WORK.model),
    output:
        WORK.presampling,
    log:
        WORK.log("presample"),
    cache: CACHED
    conda:
        "environment.yaml"
    resources:
        runtime=job_minutes,
        mem_mb=job_memory_mb,
    params:
        stage=stage("presample"),
    message:
        "Presampling"
    shell:
        "{params.stage} {input.model:q} 2> {log:q}"
