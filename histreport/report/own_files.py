"""The former home of these names."""

from histreport.report.inputs import PROJECT, find_own_files

__all__ = ["PROJECT", "find_own_files"]
