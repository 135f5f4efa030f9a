"""Put a page together from its parts in `stream/pages`, as one file that needs no network."""

import base64
import hashlib
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "pages"
SHARED = ("uplot/uPlot.min.css", "page.css", "uplot/uPlot.iife.min.js", "page.js", "chart.js")
PARTS = {
    "report": ("report.html", "changes.js", "report.js"),
    "status": ("status.html", "sources.js", "status.js"),
    "console": (
        *("console/page.html", "console/page.css", "console/view.js", "console/series.js"),
        *("console/edits.js", "console/queue.js", "console/overview.js", "console/main.js"),
    ),
}


def _read(name: str) -> str:
    return (FOLDER / name).read_text("utf-8")


def assemble(name: str) -> str:
    """Return a page whose policy lets it run its own script and nothing else."""
    html, style, script = (
        "\n".join(_read(part) for part in (*SHARED, *PARTS[name]) if part.endswith(ending))
        for ending in (".html", ".css", ".js")
    )
    reasons, licence = _read("reasons.json"), _read("uplot/LICENSE")
    script = f'"use strict";\nconst REASONS = {reasons};\n/* For uPlot:\n{licence} */\n{script}'
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    head = f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>'
    return html.replace("<!-- head -->", head).replace(
        "<!-- script -->", f"<script>{script}</script>"
    )
