"""Network files, such as MATPOWER's and PSS/E's, to the rows of a case's tables."""
