"""The former name of `extract_definitions`."""

from histreport.report.definitions import extract_definitions as carry

__all__ = ["carry"]
