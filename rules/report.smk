rule all_results:
    """The study without its page, which `gridrisk run` writes itself, also after a failure."""
    input:
        default_files,


rule write_report:
    """Compare all results in the output folder on one page."""
    input:
        results=reported_files,
    output:
        report(REPORT, category="Reliability"),
    log:
        TARGETS.workspace("logs").folder / "report.log",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=10,
        mem_mb=1000,
    params:
        stage=stage("report"),
        out=lambda wildcards: str(TARGETS.out),
    message:
        "Writing the report"
    shell:
        "{params.stage} {params.out:q} 2> {log:q}"
