import re
from pathlib import Path

from sparsefit_service.settings import Settings

PAGE = Path(__file__).resolve().parents[2] / "docs" / "settings.md"
ROWS = dict(re.findall(r"^\| `SPARSEFIT_(\w+)` \| (.*?) \|", PAGE.read_text(encoding="utf-8"), re.MULTILINE))


def test_the_page_lists_every_setting_and_no_other():
    read_by_the_client = {"API_KEY"}
    assert set(ROWS) == {name.upper() for name in Settings.model_fields} | read_by_the_client


def test_the_defaults_on_the_page_are_the_real_ones(monkeypatch):
    stated = {name.lower(): default.strip("`") for name, default in ROWS.items() if re.fullmatch("`[^`]+`", default)}
    assert set(stated) == {name for name, field in Settings.model_fields.items() if field.default not in (None, ())}
    for name, default in stated.items():
        monkeypatch.setenv(f"SPARSEFIT_{name.upper()}", default)
        assert getattr(Settings(), name) == Settings.model_fields[name].default, name
