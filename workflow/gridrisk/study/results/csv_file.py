"""CSV in which text stays text: a spreadsheet would run a cell such as `=1+1`, quoted or not."""

import polars as pl

# An apostrophe is marked too, so that taking one away always gives the text back.
_NEEDS_MARK = r"^(\s*[=+\-@]|['\t\r])"


def csv_bytes(table: pl.DataFrame) -> bytes:
    marked = table.with_columns(pl.col(pl.String).str.replace(_NEEDS_MARK, "'${1}"))
    return marked.write_csv(quote_style="non_numeric").encode()


def unmarked(table: pl.DataFrame) -> pl.DataFrame:
    """The table that `csv_bytes` was given, from the one that a CSV reader finds."""
    return table.with_columns(pl.col(pl.String).str.strip_prefix("'"))
