def question_of(wildcards):
    run = requested(wildcards)
    with plain_faults():
        return TARGETS.question(run, wildcards.kind)


def quoted_files(wildcards):
    """What an answer waits for. A result that is there needs none of its working files."""
    question = question_of(wildcards)
    runs = [taken_up(run) for run in question.runs]
    files = [result_record(run) for run in runs if not TARGETS.is_current(run)]
    if question.kind == "ranking":
        files += [
            answer_path(TARGETS.folder(run), "differences") for run in question.others
        ]
    if not is_answered(TARGETS.out, question):
        # As for a result, the path holds no key.
        workflow.dag.forcefiles.add(str(answer_file(TARGETS.out, question)))
    return files


rule answer_question:
    """Judge a result by the targets, take its differences from its base, or rank the scenarios."""
    input:
        quoted_files,
    output:
        multiext(str(PUBLIC / ANSWERS / "{kind}"), ".csv", ".json"),
    log:
        TARGETS.workspace("logs").folder / "{case}" / "{method}" / "{kind}.log",
    wildcard_constraints:
        kind="targets|differences|ranking",
    localrule: True
    conda:
        "environment.yaml"
    resources:
        runtime=15,
        mem_mb=2000,
    params:
        stage=stage("answer"),
        folder=lambda wildcards: TARGETS.folder(requested(wildcards)),
        key=lambda wildcards: question_of(wildcards).key,
        question=lambda wildcards: json.dumps(
            question_of(wildcards).plain, ensure_ascii=False
        ),
    message:
        "Writing the {wildcards.kind} of {wildcards.case} by {wildcards.method}"
    shell:
        "{params.stage} {params.folder:q} {params.key} {params.question:q} 2> {log:q}"
