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


def restore_report():
    """For a damaged page that no job or hook wrote again, as when there was nothing to be done."""
    if not (OUT / report_stage.PAGE).exists():
        report_stage.write_report(OUT)
