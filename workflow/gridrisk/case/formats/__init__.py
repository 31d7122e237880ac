"""From the bytes of a file to its cells: text, YAML, CSV, workbooks and Parquet."""
