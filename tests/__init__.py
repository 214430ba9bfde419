"""The tests, the rubric and the benchmark."""
