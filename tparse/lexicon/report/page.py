"""Puts a report's contents, style and script into one page."""

import base64
import hashlib
import json
from html import escape
from pathlib import Path
from string import Template
from typing import Any

_SCRIPTS = ("page.js", "questions.js", "charts.js", "search.js")


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def render_report(contents: dict[str, Any]) -> str:
    """The page's policy lets it run its own script and style alone, and fetch nothing.

    The contents are JSON with no `<` in it, and the script adds them to the page as text only.
    """
    style, script = _asset("page.css"), "\n".join(map(_asset, _SCRIPTS))
    data = json.dumps(contents, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Template(_asset("page.html")).substitute(
        title=escape(contents["title"]),
        style=style,
        style_digest=_digest(style),
        script=script,
        script_digest=_digest(script),
        data=data.replace("<", "\\u003c"),
    )
