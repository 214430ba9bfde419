"""Where code breaks across pages."""

import re

import pytest

from tests.export.samples import export
from tests.samples import code, pdf_pages, text


def function(name, lines):
    body = "".join(f"    {name}_{n} = {n}\n" + "\n" * (n % 7 == 3) for n in range(lines))
    docstring = f'    """Text\n{name}_text at the margin.\n    """\n'
    return f"# {name}_comment\n@{name}_decorator\ndef {name}_def(\n    a,\n):\n{docstring}# at the margin\n{body}"


def pages_with(word, pdf):
    return [number for number, sheet in enumerate(pdf_pages(pdf)) if re.search(word, sheet.extract_text())]


@pytest.mark.parametrize("paragraphs", [1, 14, 28])
def test_listing_breaks_between_functions_only(paragraphs):
    source = "import os\n" + function("aa", 20) + "\n\n" + function("bb", 45) + function("cc", 20) + "print(1)"
    pdf = export([text("words\n\n" * paragraphs), code(source)], "pdf")
    first, second, third = (pages_with(f"{name}_", pdf) for name in ("aa", "bb", "cc"))
    assert len(first) == len(second) == len(third) == 1 and first < third


def test_function_longer_than_a_page_breaks_and_loses_no_line():
    pdf = export([text("# A"), code(function("aa", 120))], "pdf")
    assert pages_with("aa_def", pdf) == [0] and pages_with("aa_119", pdf) > [0]


def test_heading_goes_with_its_function():
    pdf = export([text("words\n\n" * 25), text("## Heading"), code(function("aa", 45))], "pdf")
    assert pages_with("Heading", pdf) == pages_with("aa_", pdf) == [1]
