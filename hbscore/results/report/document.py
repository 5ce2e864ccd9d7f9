"""Join the style, the scripts and the data of a report into one HTML file."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

_SCRIPTS = ("data", "addresses", "parts", "alignment", "saving", "searching", "tables", "views", "main")


def _as_script(value: Any) -> str:
    """Return JSON in which "<" is escaped, so that a user's text cannot end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def size_of(value: Any) -> int:
    """Return the bytes that a value takes in the page, with the comma that follows it."""
    return len(_as_script(value)) + 1


def document(content: dict[str, Any]) -> str:
    """Return the page's HTML. Its security policy lets no script run but the one whose hash it names."""

    def read(name: str) -> str:
        return (files("hbscore.results.report") / "page" / name).read_text(encoding="utf-8")

    script = '"use strict";\n' + "\n".join(read(f"{name}.js") for name in _SCRIPTS)
    return Template(read("report.html")).substitute(
        style=read("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=_as_script(content),
    )
