checkpoint plan_round:
    """Test the target on the chunks so far, and name the chunks of the next round."""
    input:
        model=ancient(WORK.model),
        density=lambda wildcards: density_of(wildcards.model),
        before=previous_round,
        leader=leading_result,
    output:
        plan=WORK.plan("{key}", "{round}"),
    log:
        WORK.log("plan-{key}-{round}"),
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=job_minutes,
        mem_mb=job_memory_mb,
    params:
        stage=stage("plan"),
        settings=lambda wildcards: TARGETS.settings_json(wildcards.model),
        cores=side_by_side,
        where=where_chunks_run,
        leader=leader_words,
    message:
        "Planning round {wildcards.round}"
    shell:
        "{params.stage} {input.model:q} {wildcards.key} {wildcards.round}"
        " {params.settings:q} {params.cores} {params.where} {params.leader:q} 2> {log:q}"


rule simulate_chunk:
    """Simulate the samples first..stop-1. The key in the path vouches for the inputs."""
    input:
        case=ancient(WORK.case),
        model=ancient(WORK.model),
        density=lambda wildcards: density_of(wildcards.model),
    output:
        multiext(str(WORK.chunk(("{first}", "{stop}"), "")), ".json", *CHUNK_TABLES),
    log:
        WORK.log("simulate-{first}-{stop}"),
    cache: CACHED
    conda:
        "environment.yaml"
    resources:
        runtime=job_minutes,
        mem_mb=job_memory_mb,
    params:
        stage=stage("simulate"),
        # Params, because `--cache` does not tell jobs apart by their wildcards.
        first=lambda wildcards: int(wildcards.first),
        stop=lambda wildcards: int(wildcards.stop),
    message:
        "Simulating from sample {params.first} up to {params.stop}"
    shell:
        "{params.stage} {input.model:q} {params.first} {params.stop} 2> {log:q}"
