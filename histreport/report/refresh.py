"""The former home of `refresh`."""

from histreport.report.build import refresh

__all__ = ["refresh"]
