"""docs/api.md against the service."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_every_path_and_every_field_of_a_fit_is_on_the_page(service):
    document = service.client.get("/openapi.json").json()
    like_fits = re.compile(r"/v1/(validations|selections|batches)/\{id\}(/cancel)?|.*\.(csv|parquet|nc)")
    assert [path for path in document["paths"] if f" {path}`" not in PAGE and not like_fits.fullmatch(path)] == []
    assert [
        name for name in document["components"]["schemas"]["FitRequest"]["properties"] if f"`{name}`" not in PAGE
    ] == []
