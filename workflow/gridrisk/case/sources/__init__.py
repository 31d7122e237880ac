"""Cases that are built from other people's data sets (docs/reference/cases.md)."""
