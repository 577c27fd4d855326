"""The page's files. They hold no data, so they take no key."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from spillnet.reports.document import content_policy

ASSETS = Path(__file__).with_name("assets")


def install(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def page(request: Request) -> Response:
        # A report in the page's frame inherits this policy.
        policy = content_policy("'self'") + "; frame-ancestors 'none'"
        # Relative addresses would miss the prefix when it is opened without its last slash.
        root = request.scope.get("root_path") or "."
        html = (ASSETS / "index.html").read_text(encoding="utf-8").replace("{root}", root)
        return Response(html, headers={"Content-Security-Policy": policy}, media_type="text/html")

    app.mount("/page", StaticFiles(directory=ASSETS))
