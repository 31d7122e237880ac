"""How large input may be. The limits lie well above real use, and are tested before it is built."""

from pathlib import Path

from gridrisk.errors import InputError

MB = 1_000_000

MAX_FILE_BYTES = 1000 * MB
MAX_ROWS = 1_000_000  # of a table of components
MAX_DEFAULT_ROWS = 10_000  # of a table of outage_defaults
MAX_PROFILE_ROWS = 5_000_000
MAX_TIMED_YEARS = 10_000  # zones times weather years, in a file with time columns
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_PROFILE_FILES = 1000  # or sheets, in a folder of profiles
MAX_WORKBOOKS_SEARCHED = 20  # for sheets. Any more in a folder are named without being opened

MAX_LAYERS = 100  # of changes in Python, one upon the other

MAX_YAML_BYTES = 1 * MB
MAX_YAML_DEPTH = 30
MAX_YAML_VALUES = 50_000  # with every alias written out

MAX_JSON_VALUES = 10_000_000  # a network of 80,000 buses has two thirds as many

MAX_UNPACKED_BYTES = 500 * MB  # of a workbook
MAX_SHARED_BYTES = 100 * MB  # of its shared text and styles
MAX_SHEETS = 1000
MAX_WORKBOOK_CELLS = 20_000_000  # of one sheet
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 1_048_576, 16_384  # the extent that the format allows
MAX_DECODED_BYTES = 1000 * MB  # of a Parquet file

MAX_CHUNK_BYTES = 100 * MB  # of an HDF5 dataset, unpacked
MAX_HDF5_VALUES = 2_000_000_000  # most are constants, and only MAX_CELLS others are kept
MAX_STALL_S = 5  # of processor time, in which a reader gets no further
MAX_ASSETS = 100_000  # of one kind in a .pras file or a PyPSA network
MAX_NAME_CHARACTERS = 1024  # of one asset's name, category and regions together


def check_file_size(path: Path, label: str, limit_bytes: int = MAX_FILE_BYTES) -> None:
    """Raise InputError for a file that is too large to read, or that is not a plain file."""
    try:
        size_bytes = path.stat().st_size
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}).") from None
    # A pipe or a device has no size, and may never end.
    if not path.is_file():
        raise InputError(f"{label}: is not a plain file. Put the file itself there.")
    if size_bytes > limit_bytes:
        raise InputError(
            f"{label}: has {size_bytes / MB:,.1f} MB, and the limit is {limit_bytes / MB:,g} "
            "MB. Check that it is the right file, and remove what the study does not need."
        )


def too_many(label: str, things: str, limit: int) -> InputError:
    return InputError(
        f"{label}: has more than {limit:,} {things}, which is the limit. "
        "Remove what the study does not need."
    )
