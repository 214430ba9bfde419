collect_ignore = ["v1_0", "v1_1", "v1_2"]  # they are data for the tests, not tests for nbval
