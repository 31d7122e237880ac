"""Results as people read them."""

# Files in the output folder, besides the results, that the page is made from.
STUDY_TABLES: tuple[str, ...] = ()
