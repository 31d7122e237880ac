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
