"""`/`: the page. Its files are served as they are, and it does all else through the public API."""

from functools import cache
from pathlib import Path

from fastapi import APIRouter, Response
from starlette.exceptions import HTTPException

from sparsefit.report.page import style_hashes
from sparsefit_service.http.dependencies import AppSettings

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[1] / "page"
_EXAMPLE = "diabetes.csv"
# The system's own table of types may call a script plain text, which a browser refuses to run.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".csv": "text/csv"}
_FRESH = {"Cache-Control": "no-cache"}


@router.get("/")
def get_page(settings: AppSettings) -> Response:
    page = (_FOLDER / "index.html").read_text(encoding="utf-8")
    page = page.replace("<body>", "<body data-keys>") if settings.api_keys else page
    headers = {"Content-Security-Policy": _policy(), "Referrer-Policy": "same-origin", **_FRESH}
    return Response(page, media_type="text/html", headers=headers)


@router.get("/page/{name}")
def get_page_file(name: str) -> Response:
    if (path := _files().get(name)) is None:
        raise HTTPException(404)
    return Response(path.read_bytes(), media_type=_TYPES[path.suffix], headers=_FRESH)


@cache
def _files() -> dict[str, Path]:
    """The wheel has the example beside the page, and a checkout in `examples`."""
    found = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}
    return found if _EXAMPLE in found else found | {_EXAMPLE: _FOLDER.parents[2] / "examples" / _EXAMPLE}


@cache
def _policy() -> str:
    """A report's frame inherits it, and so the reports' style sheets are allowed by their hashes."""
    rules = (
        "default-src 'none'",
        "script-src 'self'",
        f"style-src 'self' {' '.join(style_hashes())}",
        "img-src 'self' data:",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",
        "trusted-types report",
    )
    return "; ".join(rules)
