"""The limits are in runner.py."""

from histreport.grading.runner import MEMORY_LIMIT

__all__ = ["MEMORY_LIMIT"]
