"""Which files and sheets of a folder are read as what, and what is said of the others."""
