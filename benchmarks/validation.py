"""Long runs of the bundled cases beside their reference values, in combined standard errors."""

import numpy as np

from timing import print_table  # isort: skip

import gridrisk
from references import COMMON, GAUSSIAN, RARE, WELL_BEING
from systems import estimate


def rows(references, method, **target):
    for case, settings, expected in references:
        result = gridrisk.assess(case, method, **target, **settings)
        model = ", ".join(f"`{key}: {value}`" for key, value in settings.items())
        for index, reference in expected.items():
            truth, spread, *_ = *np.atleast_1d(reference), 0.0
            value, error = estimate(result, index)
            yield [
                f"`{case}` {model}".strip(),
                f"`{method}`",
                index,
                f"{value:.5g} ± {error:.2g}",
                f"{truth:.7g}" + (f" ± {spread:g}" if spread else ""),
                f"{(value - truth) / np.hypot(error, spread):+.1f}",
            ]


if __name__ == "__main__":
    header = ["Case", "Method", "Index", "gridrisk", "Reference", "Errors apart"]
    table = [*rows(COMMON, "smcs", cov=0.005), *rows(RARE, "ce-rho-smcs", cov=0.005)]
    table += [*rows(GAUSSIAN, "mcs", cov=0.005), *rows(WELL_BEING, "wb-mcem", cov=0.005)]
    print_table(header, table)
