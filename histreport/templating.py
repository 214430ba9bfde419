"""Fill in the Jinja templates of the web pages, of main.py and of a handout's README."""

from pathlib import Path
from typing import Any

import jinja2

ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=jinja2.select_autoescape(["html"]),  # a user's text stays text on a web page
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, /, **values: Any) -> str:
    """Return a template filled with `values`. Its path starts in this package, as in "report/main.py.jinja"."""
    return ENVIRONMENT.get_template(template).render(values)
