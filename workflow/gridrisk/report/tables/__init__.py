"""The page's tables, each made from one subject or from all."""
