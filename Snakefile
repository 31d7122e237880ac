# Composite reliability of power systems: prepare, presample, simulate in rounds, aggregate, answer.


include: "rules/common.smk"
include: "rules/download.smk"
include: "rules/prepare.smk"
include: "rules/choose.smk"
include: "rules/presample.smk"
include: "rules/simulate.smk"
include: "rules/aggregate.smk"
include: "rules/answer_common.smk"
include: "rules/answer.smk"
include: "rules/search_common.smk"
include: "rules/search.smk"
include: "rules/report_common.smk"
include: "rules/report.smk"


rule all:
    """Every case of the study by every one of its methods."""
    default_target: True
    input:
        default_files,
        REPORT,


onsuccess:
    print_tables()
    refresh_report()


onerror:
    print_tables()
    report_failures()
