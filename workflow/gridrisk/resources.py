"""Where the workflow, its configuration and the bundled cases are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_BUNDLED = PACKAGE / "bundled"

# Holds Snakefile, rules/, config/ and cases/: inside the package in a wheel, else the checkout.
ROOT: Path = _BUNDLED if _BUNDLED.is_dir() else PACKAGE.parents[1]
