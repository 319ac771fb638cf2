"""`make docs` builds the manual as a site, in docs/_site. Any warning, such as a broken link, fails the build."""

import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers.special import TextLexer

sys.path.insert(0, str(Path(__file__).with_name("api")))

project = "spinrisk"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "api_pages"]
exclude_patterns = ["_site"]
html_theme, html_title, html_show_copyright = "furo", project, False
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # "$20 to $30" is money
myst_heading_anchors = 4
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
napoleon_preprocess_types = True
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"


def write_math(translator, node):
    """As MathML, which a browser draws with no script and no internet."""
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
