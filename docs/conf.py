"""Settings of the site: `sphinx-build -W docs build/site`."""

import re
import shutil
from pathlib import Path

import click
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import skwsm
from skwsm.cli import main

project, release = "skwsm", skwsm.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
myst_heading_anchors = 3
smartquotes = False  # they would turn the dashes of a flag into one
toc_object_entries_show_parents = "hide"
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator",
    # scikit-learn adds these to every estimator, and its own manual explains them.
    "exclude-members": "get_metadata_routing, set_fit_request, set_output, set_score_request",
}
numpydoc_show_class_members = False
templates_path = ["_templates"]

html_theme, html_title = "pydata_sphinx_theme", f"skwsm {release}"
html_theme_options = {"footer_start": [], "secondary_sidebar_items": ["page-toc"]}
html_static_path, html_css_files = ["_static"], ["site.css"]
html_sidebars = {"index": []}
html_show_sourcelink = False

PICTURES = "*.png", "*.gif"
EXAMPLES = Path(__file__).parents[1] / "examples"


def saved_pictures(block, block_vars, gallery_conf):
    """Move the pictures that an example has just saved into its page."""
    from sphinx_gallery.scrapers import figure_rst

    moved = []
    for path in sorted(p for pattern in PICTURES for p in EXAMPLES.glob(pattern)):
        name = Path(next(block_vars["image_path_iterator"])).with_suffix(path.suffix)
        moved.append(shutil.move(path, str(name)))
    return figure_rst(moved, gallery_conf["src_dir"])


def as_imported(gallery_conf, name):
    skwsm.pillow.unregister()
    skwsm.pillow.register()


sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "image_scrapers": (saved_pictures,),
    "reset_modules": ("matplotlib", as_imported),
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": 1e9,
}
suppress_warnings = ["config.cache"]  # functions in the settings cannot be cached


def link_to_gallery(app, name, source):
    """Links to scripts serve readers of the repository; the site has a page for each."""
    source[0] = re.sub(r"\(\.\./examples/(\w+)\.py\)", r"(gallery/\1.rst)", source[0])


class CommandHelp(SphinxDirective):
    """What one of the commands prints for `--help`."""

    required_arguments = 1

    def run(self):
        (name,) = self.arguments
        command = main.commands[name]
        context = click.Context(command, info_name=f"skwsm {name}", show_default=True)
        options = (each for each in command.params if isinstance(each, click.Option))
        flags = (
            nodes.definition_list_item(
                "",
                nodes.term("", "", nodes.literal(text=flag)),
                nodes.definition("", nodes.paragraph(text=meaning)),
            )
            for flag, meaning in (each.get_help_record(context) for each in options)
        )
        usage = command.get_usage(context) + "\n" + command.epilog.strip("\b")
        return [
            nodes.paragraph(text=command.help),
            nodes.literal_block(text=usage, language="text"),
            nodes.definition_list("", *flags, classes=["simple"]),
        ]


def setup(app):
    app.add_directive("command-help", CommandHelp)
    app.connect("source-read", link_to_gallery)
