"""One test for each row of rubric.csv. histreport.grading judges the rows below, on a fresh run of the notebooks.

To add a row of your own, such as D1, put it in rubric.csv. If you write a test_D1 here, `make test` gives the row its
points when that passes; otherwise the row is left to you. A row below that rubric.csv does not have is not run.
"""

import pytest


@pytest.fixture
def row(marks, request):
    def require(name):
        request.node.user_properties.append(("feedback", marks[name].feedback))
        request.node.user_properties.append(("is_slip", marks[name].is_slip))
        if not marks[name].passed:  # not pytest.fail, which an imported helpers.py could have replaced
            raise AssertionError(marks[name].feedback)

    return require


def test_A1(row):
    row("A1")


def test_A2(row):
    row("A2")


def test_A3(row):
    row("A3")


def test_B1(row):
    row("B1")


def test_B2(row):
    row("B2")


def test_B3(row):
    row("B3")


def test_C1(row):
    row("C1")


def test_C2(row):
    row("C2")


def test_R(row):
    row("R")
