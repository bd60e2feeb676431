"""Markdown directives for pages with pictures, whose code runs once, as Sphinx reads the page.

`{example}` shows its code, and hands it to Matplotlib's `plot` directive, which runs it and adds
its figures. A page's examples share their names. `{printed}` shows what the examples since the last
such block print, and warns if they print something else.
"""

import textwrap
from pathlib import Path
from typing import ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from matplotlib.sphinxext.plot_directive import plot_context
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

# The plot directive throws standard output away, so examples print to a buffer.
KEEP_PRINTS = """
import functools, io
_printed = io.StringIO()
print = functools.partial(print, file=_printed)
"""


class Example(SphinxDirective):
    has_content = True
    option_spec: ClassVar = {"alt": directives.unchanged}

    def run(self):
        code = "\n".join(self.content)
        number = self.env.new_serialno("example")
        options = self.options | {
            "context": "close-figs" if number else "reset",
            "filename-prefix": f"{Path(self.env.docname).name}-{number}",
        }
        head = [f":{name}: {' '.join(text.split())}" for name, text in options.items()]
        body = textwrap.indent("\n".join([*head, "", code]), "   ")
        figures = self.parse_text_to_nodes(f"```{{eval-rst}}\n.. plot::\n{body}\n```")
        return [nodes.literal_block(code, code, language="python"), *figures]


class Printed(SphinxDirective):
    has_content = True

    def run(self):
        shown, buffer = "\n".join(self.content), plot_context["_printed"]
        printed = buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
        if printed.split() != shown.split():
            logging.getLogger(__name__).warning(
                "the example prints\n%s", printed, location=self.get_location()
            )
        return [nodes.literal_block(shown, shown, language="none")]


def setup(app):
    app.setup_extension("matplotlib.sphinxext.plot_directive")
    app.config.plot_pre_code = KEEP_PRINTS
    # Files that examples write stay in the build folder.
    scratch = Path(app.doctreedir, "examples")
    scratch.mkdir(parents=True, exist_ok=True)
    app.config.plot_working_directory = str(scratch)
    app.add_directive("example", Example)
    app.add_directive("printed", Printed)
    return {"parallel_read_safe": True}
