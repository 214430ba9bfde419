"""Printed text as a terminal shows it."""

from histreport.export.outputs import as_terminal, cut

__all__ = ["as_terminal", "cut"]
