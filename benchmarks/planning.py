"""What a calibration and a class credit cost, in plain runs of the same length."""

import resource
import tempfile
import time
from pathlib import Path

from harness.timing import figure, print_table, run_parts

CASE, PLAIN_YEARS = "zones-50", 400


def compare(questions, effort):
    """`questions` make a search of a run, and come with its settings."""
    import gridrisk
    from gridrisk.stages.runtime.in_process import run_search
    from gridrisk.study.spec.study_file import single_run

    case, years = gridrisk.load_case(CASE), max(int(PLAIN_YEARS * effort), 2)
    gridrisk.assess(case, samples=2)  # loads the kernels
    started = time.process_time()
    gridrisk.assess(case, samples=years)
    year_s, rows = (time.process_time() - started) / years, []
    for name, (ask, settings) in questions.items():
        with tempfile.TemporaryDirectory() as out:
            started = time.process_time()
            answer, _ = run_search(ask(single_run(case, "smcs", settings)), Path(out), 1)
            spent_s = time.process_time() - started
        length, peak_kb = (
            answer.facts["samples"],
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        )
        found = [
            f"{row[0]} {row[1]:,.0f} ± {row[2]:,.0f}"
            for row in answer.table.filter(unit="MW").rows()
        ]
        costs = f"{length:,}", figure(spent_s), f"{spent_s / year_s / length:.1f}"
        rows.append([name, *costs, figure(peak_kb / 1024), ", ".join(found)])
    print(f"{CASE}: a plain year takes {1e3 * year_s:.0f} ms. The aim is at most 5 plain runs.\n")
    print_table(["Question", "Years", "Seconds", "Plain runs", "Peak MB so far", "MW"], rows)


def _cov(cov, effort):
    return {"cov": min(cov / effort**0.5, 0.9), "min_samples": max(int(100 * min(effort, 1)), 2)}


def calibration(effort):
    from gridrisk.study.spec.searches.search import calibration

    def to(**target):
        return lambda run: calibration(run, target, "firm_mw", None, {})

    questions = {
        "`LOLE_DAYS` of 0.1, `cov` 0.1": (to(LOLE_DAYS=0.1 / min(effort, 1)), _cov(0.1, effort)),
        "`NEUE` of 2, `cov` 0.05": (to(NEUE=2), _cov(0.05, effort)),
    }
    compare(questions, effort)


def credit(effort):
    from gridrisk.study.spec.searches.search import credit

    def solar(run):
        return credit(run, ["category:solar"], "EENS", None, False, None, {})

    questions = {
        "Solar, `cov` 0.05": (solar, _cov(0.05, effort)),
        "Solar, `samples` 300": (solar, {"samples": max(int(300 * effort), 2)}),
    }
    compare(questions, effort)


if __name__ == "__main__":
    run_parts(__doc__, [calibration, credit])
