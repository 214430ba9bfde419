"""Former names, kept until their last users import them from their new places."""

from histreport.grading import counted, some_of
from histreport.grading.archives import IMAGE, NOTEBOOK, SOURCE, name_in, own_files

__all__ = ["IMAGE", "NOTEBOOK", "SOURCE", "counted", "name_in", "own_files", "some_of"]
