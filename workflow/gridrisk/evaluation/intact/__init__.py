"""What the network sheds with nothing out, and why (docs/algorithms/intact.md).

Only `by_kernels` runs compiled code, so that most cases are checked without compiling any.
"""
