checkpoint download_source:
    """Download a file that a case is built from. The keys of its runs depend on the content."""
    output:
        DOWNLOADS / "{file}",
    log:
        TARGETS.workspace("logs").folder / "download-{file}.log",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=10,
        mem_mb=500,
    params:
        stage=stage("download"),
    message:
        "Downloading {wildcards.file}"
    shell:
        "{params.stage} {wildcards.file:q} 2> {log:q}"
