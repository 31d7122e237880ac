"""The page's plots, and the series that they show."""
