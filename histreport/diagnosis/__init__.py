"""Which formula did this? The table of formulas, trials of a function, and `check` on two images."""
