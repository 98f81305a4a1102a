"""Sphinx's settings for the manual. ``make docs`` builds it into ``build/docs``."""

import sys
from pathlib import Path

import mo_opt

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "mo-opt"
release = mo_opt.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # copies MathJax into the site, so that no page needs a network
    "sphinx_copybutton",
    "site_hooks",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebook; the site shows its saved outputs
nb_merge_streams = True
napoleon_numpy_docstring = False
napoleon_use_rtype = False
add_module_names = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mo-opt {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser may not fetch the excerpts from files on disk
copybutton_exclude = ".linenos, .gp, .go"  # copy neither prompts nor output
