"""The name under which a `Result` was pickled by earlier releases."""

from gridrisk.study.results.result import Result

__all__ = ["Result"]
