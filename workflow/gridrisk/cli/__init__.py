"""The command line. Exit codes: 0 finished, 1 failed, 2 bad input, 130 interrupted."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence

from gridrisk.cli.terminal import guarded_output
from gridrisk.errors import InputError, SolverError
from gridrisk.stages.files.workspace import StageError


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks ± or a letter of a name is no reason to fail a finished run.
        sys.stdout.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    gc.set_threshold(50_000)  # as in a job: what imports make stays, and need not be searched
    with guarded_output():
        return _command(arguments)


def _command(arguments: argparse.Namespace) -> int:
    try:
        if arguments.command == "check":
            from gridrisk.cli.check import check

            return check(arguments.case)
        if arguments.command == "compare":
            from gridrisk.cli.compare import compare

            return compare(arguments)
        if arguments.command in ("calibrate", "credit"):
            from gridrisk.cli.planning import calibrate, credit

            return (credit if arguments.command == "credit" else calibrate)(arguments)
        if arguments.command == "explain":
            from gridrisk.cli.explain import explain

            return explain(arguments.result, arguments.event, arguments.case)
        if arguments.command == "init":
            from gridrisk.cli.init import init

            return init(arguments.network_file, arguments.out, arguments.period)
        if arguments.command == "schedule":
            from gridrisk.cli.schedule import schedule

            return schedule(arguments.case, arguments.out)
        if arguments.command in ("cases", "methods", "fetch"):
            from gridrisk.cli import listing

            if arguments.command == "fetch":
                return listing.fetch(arguments.case)
            return listing.list_cases() if arguments.command == "cases" else listing.list_methods()
        from gridrisk.cli.run import run

        return run(arguments)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except BrokenPipeError:
        # A reader such as `head` has seen enough. Python would fail again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (StageError, SolverError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resume = " The same command carries on from the finished chunks."
        print("Interrupted." + resume * ("profile" in arguments), file=sys.stderr)
        return 130


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"gridrisk {version('gridrisk')}")
        parser.exit()


def _add_run_options(parser: argparse.ArgumentParser, cov: str, other: str = "") -> None:
    """Those of every command that goes through the workflow."""
    # Values stay text here, so that their errors are reported with all the others.
    add = parser.add_argument
    add("--cov", metavar="X", help=cov)
    add("--samples", metavar="N", help="run exactly N samples, such as years, instead")
    add("--seed", metavar="S", help="the seed of the random draws (default 1)")
    add("--cores", metavar="C", default="all", help="cores, or cluster jobs, to use (default all)")
    add("--profile", action="append", metavar="P", help="local, slurm or a folder; can be repeated")
    add("--cache", metavar="DIR", help="a folder in which several studies share finished work")
    add("--out", metavar="DIR", default="results", help="the output folder (default results)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help=f"any other setting{other}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridrisk",
        description="Estimate how often, how long and where a power system will shed load.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True)

    summary = "estimate the reliability indices of a case or a study"
    run = commands.add_parser("run", help=summary, description=summary, allow_abbrev=False)
    add = run.add_argument
    add(
        "case",
        metavar="CASE",
        help="a bundled case like rts79, a folder, a workbook, or a STUDY.yaml",
    )
    add(
        "--method",
        action="append",
        metavar="M",
        help="a method, such as auto (default smcs); can be repeated",
    )
    for flag, metavar, words in (
        ("--target", "INDEX=X", "a limit to judge by, such as LOLE_DAYS=0.1; can be repeated"),
        ("--area-target", "[AREA:]INDEX=X", "the same for each area, or for one"),
        ("--sweep", "KEY=A,B,C", "also run at each value of a setting or a key of case.yaml"),
    ):
        add(flag, action="append", metavar=metavar, help=words)
    _add_run_options(
        run,
        "coefficient of variation to reach (default 0.01; AC 0.05)",
        "; a key of case.yaml, such as load_scale=1.1, makes a scenario",
    )

    summary = "summarise a case, or list every error in it"
    check = commands.add_parser("check", help=summary, description=summary)
    check.add_argument("case", metavar="CASE", help="a bundled case, a folder or a workbook")

    summary = "estimate how the indices of two cases differ, on the same outages"
    compare = commands.add_parser("compare", help=summary, description=summary, allow_abbrev=False)
    compare.add_argument("case", metavar="CASE", help="a bundled case, a folder or a workbook")
    compare.add_argument("other", metavar="OTHER", help="the case to compare with it")
    compare.add_argument("--method", metavar="M", help="the method (default smcs)")
    _add_run_options(compare, "the first run's target; the other takes as many samples")

    summary = "estimate the capacity credit (ELCC and EFC) of a unit, store, line or category"
    credit = commands.add_parser("credit", help=summary, description=summary, allow_abbrev=False)
    credit.add_argument("case", metavar="CASE", help="a case that includes the resource")
    credit.add_argument(
        "ids", metavar="ID", nargs="+", help="ids, or category:NAME, valued together"
    )
    credit.add_argument("--index", default="EENS", help="the index to hold equal (default EENS)")
    credit.add_argument(
        "--at", metavar="PLACE", help="add load or firm capacity at this bus or area:NAME only"
    )

    credit.add_argument("--marginal", action="store_true", help="value the next 1%% of it instead")
    credit.add_argument(
        "--target", action="append", metavar="INDEX=X", help="first calibrate the case to this"
    )

    summary = "find the firm capacity, or the scale of the load, that just meets a target"
    calibrate = commands.add_parser(
        "calibrate", help=summary, description=summary, allow_abbrev=False
    )
    add = calibrate.add_argument
    add("case", metavar="CASE", help="a bundled case, a folder or a workbook")
    add(
        "--target",
        action="append",
        required=True,
        metavar="INDEX=X",
        help="such as LOLE_DAYS=0.1; if it is repeated, the strictest decides",
    )
    add("--by", default="firm_mw", metavar="WHAT", help="firm_mw (the default) or load_scale")
    add("--at", metavar="PLACE", help="add the firm capacity at this bus or area:NAME only")

    for search in (credit, calibrate):
        search.add_argument("--method", metavar="M", help="the method (default smcs)")
        _add_run_options(
            search,
            "coefficient of variation of the index that is held (default 0.03)",
            ", or a key of case.yaml such as load_scale=1.1",
        )

    summary = "list a result's worst events, and replay one of them"
    explain = commands.add_parser("explain", help=summary, description=summary, allow_abbrev=False)
    explain.add_argument("result", metavar="RESULT", help="a folder such as results/rts79/smcs")
    explain.add_argument("--event", metavar="N", default="1", help="the one to replay (default 1)")
    explain.add_argument("--case", metavar="CASE", help="the case's folder, if it is not found")

    summary = "start a case folder from a network file"
    init = commands.add_parser("init", help=summary, description=summary, allow_abbrev=False)
    init.add_argument("network_file", metavar="NETWORK_FILE", help="such as grid.m or plan.nc")
    init.add_argument("--out", metavar="DIR", required=True, help="the folder to write")
    init.add_argument("--period", metavar="YEAR", help="the investment period of a PyPSA network")

    summary = "write maintenance.csv from the units' planned outage rates"
    plan = commands.add_parser("schedule", help=summary, description=summary, allow_abbrev=False)
    plan.add_argument("case", metavar="CASE", help="the case's folder")
    plan.add_argument("--out", metavar="DIR", help="write a new case that extends CASE instead")

    for name, summary in (("cases", "list the bundled cases"), ("methods", "list the methods")):
        commands.add_parser(name, help=summary, description=summary)

    summary = "download the data that a bundled case is built from"
    fetch = commands.add_parser("fetch", help=summary, description=summary)
    fetch.add_argument("case", metavar="CASE", help="a bundled case")
    return parser
