"""The process in which a student's code runs. It judges nothing: it writes down what happened, as plain data."""
