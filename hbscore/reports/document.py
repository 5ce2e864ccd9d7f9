"""One HTML file, with its style, script and data inside."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

_SCRIPTS = ("data.js", "parts.js", "alignment.js", "saving.js", "tables.js", "views.js", "main.js")


def _as_script(value: Any) -> str:
    """With no "<", users' text cannot end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def size_of(value: Any) -> int:
    """Bytes in the page, with a comma."""
    return len(_as_script(value)) + 1


def document(content: dict[str, Any]) -> str:
    def read(name: str) -> str:
        return (files("hbscore.reports") / "page" / name).read_text(encoding="utf-8")

    script = '"use strict";\n' + "\n".join(map(read, _SCRIPTS))
    return Template(read("report.html")).substitute(
        style=read("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=_as_script(content),
    )
