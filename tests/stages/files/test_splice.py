"""Spliced files are read back by two independent Parquet readers."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridrisk.stages.files.splice import splice
from gridrisk.stages.files.workspace import StageError
from gridrisk.study.results.checksums import checksum

SHED = pa.list_(pa.struct({"bus": pa.string(), "mw": pa.float64()}))


def written(folder, sizes, **options):
    rng, tables, parts, first = np.random.default_rng(1), [], [], 0
    for number, size in enumerate(sizes):
        shed = [[{"bus": f"é{i}", "mw": rng.random()} for i in range(n % 4)] for n in range(size)]
        tables.append(pa.table({"sample": first + np.arange(size), "shed": pa.array(shed, SHED)}))
        path, first = folder / f"{number}.parquet", first + size
        pq.write_table(tables[-1], path, row_group_size=50, **options)
        parts.append((path, checksum(path)))
    return pa.concat_tables(tables), parts


@pytest.mark.parametrize("sizes", [[0], [0, 0], [3], [120, 0, 1, 900, 0]])
@pytest.mark.parametrize(
    "options",
    [
        {"compression": "zstd", "use_dictionary": False, "write_page_checksum": True},
        {"write_page_index": True, "sorting_columns": [pq.SortingColumn(0)]},
    ],
)
def test_the_joined_file_holds_every_row_in_order(tmp_path, sizes, options):
    whole, parts = written(tmp_path, sizes, **options)
    joined = tmp_path / "joined.parquet"
    splice(parts, joined)
    assert pq.read_table(joined, page_checksum_verification=True).equals(whole)
    assert pq.read_metadata(joined).num_rows == sum(sizes)
    assert pl.read_parquet(joined).equals(pl.DataFrame(whole))
    late = pl.col("sample") >= 500  # which skips row groups by their statistics
    assert pl.scan_parquet(joined).filter(late).collect().equals(pl.DataFrame(whole).filter(late))


def test_any_damage_to_a_part_is_noticed(tmp_path):
    _, parts = written(tmp_path, [60, 60])
    path, whole = parts[1][0], parts[1][0].read_bytes()
    places = [*range(0, len(whole), 97), *range(len(whole) - 8, len(whole))]
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for content in [*flipped, b"", whole[:5], whole[:-1], whole + b"0"]:
        path.write_bytes(content)
        with pytest.raises(StageError, match=r"1\.parquet is damaged"):
            splice(parts, tmp_path / "joined.parquet")


def test_parts_whose_types_differ_are_refused(tmp_path):
    paths = [tmp_path / "whole.parquet", tmp_path / "real.parquet"]
    for path, value in zip(paths, (1, 1.0), strict=True):
        pq.write_table(pa.table({"sample": [value]}), path)
    with pytest.raises(ValueError, match="different columns"):
        splice([(path, checksum(path)) for path in paths], tmp_path / "joined.parquet")
