"""Long runs beside their reference values, in combined standard errors."""

import tempfile
from pathlib import Path

from harness.timing import print_table, run_parts  # isort: skip

import numpy as np

import gridrisk
from gridrisk.case.sources import synthetic
from gridrisk.case.sources.draft import case_of
from pras_files import FOLDER_VARIABLE, published_case
from references import COMMON, GAUSSIAN, PRAS, PRAS_NEUE, RARE, WELL_BEING, ZONAL
from systems import estimate

PRAS_YEARS = {"rts.pras": 100_000, "nem-12-zones.pras": 2000}


def compared(result, expected):
    for index, reference in expected.items():
        truth, spread, *_ = *np.atleast_1d(reference), 0.0
        value, error = estimate(result, index)
        yield [
            index,
            f"{value:.5g} ± {error:.2g}",
            f"{truth:.7g}" + (f" ± {spread:g}" if spread else ""),
            f"{(value - truth) / np.hypot(error, spread):+.1f}",
        ]


def bundled(effort):
    def rows(references, method):
        for case, settings, expected in references:
            result = gridrisk.assess(case, method, cov=0.005 / effort**0.5, **settings)
            model = ", ".join(f"`{key}: {value}`" for key, value in settings.items())
            for cells in compared(result, expected):
                yield [f"`{case}` {model}".strip(), f"`{method}`", *cells]

    table = [*rows(COMMON, "smcs"), *rows(RARE, "ce-rho-smcs")]
    table += [*rows(GAUSSIAN, "mcs"), *rows(WELL_BEING, "wb-mcem")]
    print_table(["Case", "Method", "Index", "gridrisk", "Reference", "Errors apart"], table)


def zonal(effort):
    def zones():
        for shape, expected in ZONAL:
            case = case_of(synthetic.zones(*shape))
            result = gridrisk.assess(case, cov=0.003 / effort**0.5, storage="ignore")
            yield from ([f"{shape[0]} zones", *cells] for cells in compared(result, expected))

    def files(folder):
        for number, (name, changes, expected) in enumerate(PRAS):
            label = f"`{name}` " + ", ".join(f"{key} {value}" for key, value in changes.items())
            case = published_case(name, Path(folder, str(number)), **changes)
            if case is None:
                yield [label, f"Not found. Name its folder in {FOLDER_VARIABLE}", "", "", ""]
                continue
            years = max(2, round(effort * PRAS_YEARS[name]))
            result = gridrisk.assess(case, samples=years, shedding="own_first")
            yield from ([label, *cells] for cells in compared(result, expected))
            for area, neue in PRAS_NEUE.items() if number == 0 else ():
                found = "{:.1f} ± {:.1f}".format(*estimate(result, "NEUE", area, "area"))
                yield [label, f"NEUE of region {area}", found, neue, ""]

    with tempfile.TemporaryDirectory() as folder:
        header = ["Case", "Index", "gridrisk", "Reference", "Errors apart"]
        print_table(header, [*zones(), *files(folder)])


if __name__ == "__main__":
    run_parts(__doc__, [bundled, zonal])
