"""Assembles a page from the templates, styles and scripts in assets/."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import msgspec

from approximator.views.numerals import duration, numeral
from approximator.views.text import counted, shortened
from gap_oracle.text import printable

# The scripts, in the order in which they are joined. Then come live.js, on a live page, and
# start.js.
_SCRIPTS = (
    "dom state numbers views limits simplex blend table panel sections variables picking export "
    "marks charts composition"
)


@dataclass(frozen=True)
class View:
    """What one tab shows."""

    label: str
    html: str
    data: dict[str, Any]  # For the scripts.


def page_html(title: str, views: Mapping[str, View], live: bool = False) -> str:
    """Return a self-contained HTML page with a tab for each of `views`.

    A view's key names its tab in the page's address. The first view can be read without scripts. A
    `live` page gets its updates from an explorer.
    """
    first = next(iter(views.values()))
    context = {"title": title, "first": first.html, "style": _asset("page.css"), "live": live}
    if live or any(view.data["charts"] for view in views.values()):
        import plotly.offline

        tabs: list[dict[str, Any]] = [
            {"key": key, "label": view.label, "data": view.data, "html": view.html}
            for key, view in views.items()
        ]
        tabs[0]["html"] = None  # The script reads it from the page.
        data = msgspec.json.encode(tabs).decode()
        names = [*_SCRIPTS.split(), *["live"] * live, "start"]
        context |= {
            # With no "<" in it, nothing can end the script element that holds this.
            "data": data.replace("<", "\\u003c"),
            "plotly": plotly.offline.get_plotlyjs(),
            "script": "\n".join(_asset(f"script/{name}.js") for name in names),
        }
    return render("page.html", context)


def render(template: str, context: dict[str, Any]) -> str:
    """Fill in a template. Values are escaped unless the template marks them as safe."""
    return _environment().get_template(template).render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (counted, duration, numeral, printable, shortened)
    environment.filters.update({helper.__name__: helper for helper in helpers})
    return environment


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
