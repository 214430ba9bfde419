"""Our notebooks get the report's numbers, with every mention of them. Any other keeps what was typed."""

import pytest

from histreport.export.html import web_page
from histreport.export.pdf import pdf
from tests.export.samples import drawn, export, ran, report, shown
from tests.samples import code, page, pdf_text, squeeze, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SETUP = code("import helpers as h", "setup")


def table(caption):
    output = shown({"text/markdown": "| a |\n|-|\n| 1 |"})
    output.metadata.caption = caption
    return output


def built_in(*cells):
    """Return a notebook like ours, with two figures, a table and an equation."""
    results = ran("", drawn("Figure 1. One."), drawn("Figure 2. Two."), table("Table 1. Counts."))
    return [text("# Part"), SETUP, text("## 1. Step\n\n$$a \\qquad (1)$$"), results, *cells]


def body(document):
    return page(document.body(document.blocks))


def headings(document):
    return [" ".join(tag.get_text().split()) for tag in body(document)(["h1", "h2"])]


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("Fig. 1, figure 1, FIGURE 2, Fig 2 and fig.1", "Fig. 3, figure 3, FIGURE 4, Fig 4 and fig.3"),
        ("Figures 1 and 2, or Figs. 1–2, or figures 1-2", "Figures 3 and 4, or Figs. 3–4, or figures 3-4"),
        ("Figure 1a, Figure 2(b) and Figure 1, 256 levels", "Figure 3a, Figure 4(b) and Figure 3, 256 levels"),
        ("Eq. (1), equation 1, Eqn. 1, table 1, Tab. 1", "Eq. (2), equation 2, Eqn. 2, table 2, Tab. 2"),
        ("如圖1所示，見Figure 2與直方圖 1，代表 1", "如圖3所示，見Figure 4與直方圖 1，代表 1"),
        ("Figure 1 & a < b", "Figure 3 & a < b"),
        ("Figure 1 of the book, Fig. 1.19, Figure 2-3, config 1, a stable 1, Eq. (1.2)", None),
        ("See the figure. 2 pixels differ in fig1.png, table_1 and fig2_dark", None),
        ("Eq. (1) of the book, Figures 1 and 2 of the slides", None),
    ],
)
def test_mention_is_followed_in_its_own_spelling(typed, printed):
    assert body(report(built_in(), built_in(text(typed))))("p")[-1].get_text() == (printed or typed)


def test_shortened_notebook_closes_its_gaps():
    cells = [
        SETUP,
        ran("", drawn("Figure 1. Left out."), tags=["aside"]),
        text(r"$$a \qquad (1)$$", "aside"),
        text("Figure 2 draws Equation (2); not `Figure 2`.\n\n$$b \\qquad (2)$$"),
        ran("", drawn("Figure 2. Kept.")),
    ]
    document = report(cells, brief=True)
    html = page(web_page(document))
    sentence = "Figure 1 draws Equation (1); not Figure 2."
    assert sentence in html.main.get_text() and squeeze(sentence) in pdf_text(pdf(document))
    figure, equation = (html.select_one(link["href"]).get_text() for link in html.main("a"))
    assert figure.strip() == "Figure 1. Kept." and "(1)" in equation
    with pytest.warns(UserWarning, match="cell 6 refers to Figure 1,"):
        export([*cells, text("As in Figure 1.")], "html", brief=True)


def test_only_our_form_of_section_number_is_replaced():
    added = text("## 6) Discussion\n\n## My notes\n\n## 9. Conclusion")
    expected = ["1 Part", "1.1 Step", "2 Part", "2.1 Step", "6) Discussion", "My notes", "2.2 Conclusion"]
    assert headings(report(built_in(), built_in(added))) == expected


def test_students_own_notebook_keeps_its_numbers_in_a_report():
    own = [text("# Mine\n\n## 3. Equalization\n\nSee Fig. 5 and Figure 9."), ran("", drawn()), text("Figure 5: mine")]
    document = report(built_in(), own, built_in())
    assert headings(document) == ["1 Part", "1.1 Step", "Mine", "3. Equalization", "2 Part", "2.1 Step"]
    labels = [label.get_text() for label in body(document).select(".caption-label") if "Figure" in label.get_text()]
    assert labels == ["Figure 1.", "Figure 2.", "Figure 5:", "Figure 3.", "Figure 4."]
    assert "See Fig. 5 and Figure 9." in body(document).get_text()


@pytest.mark.parametrize("caption", ["Figure {}: mine", "**Fig. {}** Mine", "<center>Figure {} - mine</center>"])
def test_caption_typed_in_our_notebook_is_renumbered_with_its_mentions(caption):
    added = [text("See figure 7."), ran("plot()", drawn(), "printed\n"), text(caption.format(7))]
    document = report(built_in(*added))
    link, label = body(document).a, body(document).select(".caption-label")[-1]
    assert link.get_text() == "figure 3" and "3" in label.get_text() and link["href"] == f"#{label['id']}"
    assert "7" not in body(document).get_text() and "figure3" in pdf_text(pdf(document))


def test_paragraph_about_our_figure_is_no_caption():
    added = [text("Figure 1: note the gaps.\n\nMine is next."), ran("", drawn()), text("Figure 2 shows more.")]
    words = body(report(built_in(), built_in(*added))).get_text()
    assert "Figure 3: note the gaps." in words and "Figure 4 shows more." in words


def test_number_that_is_used_twice_is_named():
    with pytest.warns(UserWarning, match="cell 6: Figure 1 is also in 1.ipynb, cell 4"):
        report(built_in(ran("", drawn()), text("Figure 1: mine")))


def test_captions_of_release_1_0_have_no_number_and_get_one():
    html = body(report([SETUP, ran("", drawn("Before."), table("Counts.")), text("Figure 1 is dark.")]))
    assert [tag.get_text() for tag in html(["figcaption", "caption"])] == ["Figure 1. Before.", "Table 1. Counts."]
