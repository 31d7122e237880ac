"""What a user sees of the kind that tests/case/test_new_kind.py makes up. Prints it as JSON."""

import json
import sys

import gridrisk
from gridrisk.case import case_hash, describe, load_case, open_case, save_case
from gridrisk.errors import InputError
from gridrisk.report.events import event_story
from gridrisk.study.analysis.replay import Replay


def faults_of(call, *arguments):
    try:
        call(*arguments)
    except InputError as error:
        return error.faults


def main(folder):
    case = load_case(f"{folder}/with")
    save_case(case, f"{folder}/case.npz")
    result = gridrisk.assess(case, samples=6, state_log=True)
    replay = Replay(result, case)
    (event,) = replay.worst_events(result.samples.lazy(), 1)
    on_copper = gridrisk.assess(case, samples=1, state_log=True, network="copper")
    seen = {
        "columns": {name: list(values) for name, values in vars(case.reactors).items()},
        "members": case.groups.member,
        "hashes": [case_hash(load_case(f"{folder}/without")), case_hash(case)],
        "reopened": case_hash(open_case(f"{folder}/case.npz")),
        "summary": dict(describe(case)),
        "faults": faults_of(load_case, f"{folder}/bad"),
        "unknown": faults_of(gridrisk.curtailment, case, ["reactor:R1", "1", "R9"]),
        "untimed": faults_of(gridrisk.assess, f"{folder}/untimed"),
        "states": result.states.to_dicts(),
        "on_copper": on_copper.states["reactors_out"].to_list(),
        "importance": result.importance["kind", "id"].rows(),
        "story": event_story(replay, event),
    }
    print(json.dumps(seen, default=lambda array: array.tolist()))


if __name__ == "__main__":
    main(sys.argv[1])
