"""Moved to reading.py."""

from histreport.imaging.reading import announce

__all__ = ["announce"]
