from gridrisk.stages import report as report_stage

REPORT = TARGETS.out / report_stage.PAGE


def reported_files(wildcards):
    if not report_stage.is_current(TARGETS.out):
        # The page also covers results that this study does not name, and those may come and go.
        workflow.dag.forcefiles.add(str(REPORT))
    return default_files(wildcards)


def refresh_report():
    """For a run whose targets were single results, and so did not include the page."""
    if TARGETS.requested:
        print(f"The report is {report_stage.write_report(TARGETS.out)}", flush=True)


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
    params:
        stage=stage("report"),
        out=lambda wildcards: str(TARGETS.out),
    message:
        "Writing the report"
    shell:
        "{params.stage} {params.out:q} 2> {log:q}"
