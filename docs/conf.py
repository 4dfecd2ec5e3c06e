"""Sphinx settings. Neither building the site nor reading it needs a network."""

import inspect
import shutil
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import desc_addname

import flpy

sys.path.insert(0, str(Path(__file__).parent))
import interface

project = "flpy"
author = "The flpy developers"
copyright = f"2026, {author}"
release = flpy.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
default_role = "literal"  # docstrings mark code as Markdown does

autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"flpy {release}"
html_static_path = ["_static"]
html_css_files = ["flpy.css"]
html_math_renderer = "mathml"
html_copy_source = False

VIGNETTES = Path(__file__).parents[1] / "vignettes"

# The sidebar. It is kept out of index.md, where a git host would show it as code.
CONTENTS = {
    "Vignettes": [
        "Gallery <vignettes/README>",
        *(f"vignettes/{page.stem}" for page in sorted(VIGNETTES.glob("[0-9]*.md"))),
    ],
    "Models": ["community", "studies", "community-fit", "stock", "assessment", "production", "lengths", "curves"],
    "Management": ["advice", "mse", "full-mse", "robustness", "skill", "data-limited"],
    "Files": ["command-line", "tables", "r-files", "catch-series", "surveys", "stock-synthesis", "saving"],
    "About": ["glossary", "differences", "validation", "performance", "limits", "upgrading", "contributing"],
    "API reference": ["api/flpy", "api/results", "api/curves", "api/procedures", "api/io", "api/plots"],
}


def copy_vignettes(app, config):
    """Sphinx reads only its own folder. Git ignores the copy."""
    copy = Path(app.srcdir, "vignettes")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(VIGNETTES, copy, ignore=shutil.ignore_patterns("__pycache__", ".*"))


def redirect_links(app, page, source):
    """Links are written for the repository, where `vignettes` is beside `docs` and not inside it."""
    source[0] = source[0].replace("](../vignettes/", "](vignettes/").replace("](../docs/", "](../")


def add_generated_text(app, page, source):
    if page == "index":
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    elif page == "api/plots":
        for name, cls in sorted(interface.accessors().items(), key=lambda item: _short(item[0])):
            source[0] += f"\n.. _{name}:\n\n{_short(name)}\n{'-' * len(name)}\n\n.. py:currentmodule:: None\n"
            for method in interface.figures(cls):
                source[0] += f"\n.. automethod:: {cls.__module__}::{cls.__name__}.{method}\n   :no-index:\n"


def _short(name):
    return ".".join(name.split(".")[-2:])


def link_to_figures(app, what, name, value, options, lines):
    if name in interface.accessors():
        lines += ["", f"See :ref:`{name}`."]


def add_inherited_fields(app, what, name, value, options, lines):
    """An internal base class has no entry of its own, so its fields are described with each class that has them."""
    public = interface.exports().values()
    for base in value.__mro__[1:] if what == "class" else ():
        fields = inspect.cleandoc(base.__doc__ or "").partition("\nAttributes:\n")[2]
        if fields and base not in public:
            lines += ["", "Other Parameters:", *fields.splitlines(), ""]


def hide_factories(app, what, name, value, options, signature, returns):
    """attrs shows a default that it builds for each object as NOTHING."""
    return signature and signature.replace("=NOTHING", "=..."), returns


def hide_accessor_classes(app, tree):
    """Users reach a figure as `x.plot.name`, and never name its class."""
    if app.env.docname == "api/plots":
        for prefix in list(tree.findall(desc_addname)):
            prefix.children = []
            prefix += nodes.Text("plot.")


def write_mathml(writer, node):
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("config-inited", copy_vignettes)
    app.connect("source-read", redirect_links)
    app.connect("source-read", add_generated_text)
    app.connect("autodoc-process-docstring", link_to_figures)
    app.connect("autodoc-process-docstring", add_inherited_fields, priority=400)  # before Napoleon reads the lines
    app.connect("autodoc-process-signature", hide_factories)
    app.connect("doctree-read", hide_accessor_classes)
