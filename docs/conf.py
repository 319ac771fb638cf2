"""`make docs` builds the manual as a site, in docs/_site. Any warning, such as a broken link, fails the build."""

project = "spinrisk"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["_site"]
html_theme, html_title, html_show_copyright = "furo", project, False
myst_heading_anchors = 4
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
