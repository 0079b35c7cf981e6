"""What the manual points to exists: pages, anchors, checks and flags."""

import re

import pytest

from sparsefit.results.checks import CHECKS
from sparsefit_service.cli.arguments import build_parser
from tests.manual.pages import DOCS, PAGES, ROOT, prose


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', prose(page))


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "examples" / "README.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    def leads_somewhere(target, anchor):
        linked = page.parent / target if target else page
        return linked.exists() and (not anchor or anchors(linked).count(anchor) == 1)

    assert [link for link in links(page) if not leads_somewhere(*link)] == []


def test_the_contents_list_every_page():
    listed = {target for target, _ in links(DOCS / "README.md")}
    assert {page.name for page in PAGES} - listed == {"README.md"}


def test_the_pages_that_the_code_names_exist():
    folders = ("sparsefit", "service", "workers", "checks", "benchmarks")
    files = [ROOT / "docker-compose.yml", *(file for folder in folders for file in (ROOT / folder).rglob("*.py"))]
    named = {name for file in files for name in re.findall(r"docs/([\w-]+\.md)", file.read_text(encoding="utf-8"))}
    assert named
    assert named - {page.name for page in PAGES} == set()


def test_every_check_has_its_rule_and_its_remedy():
    assert [name for name in CHECKS if f"| `{name}` |" not in prose(DOCS / "checks.md")] == []
    assert set(CHECKS) - set(anchors(DOCS / "what-to-do.md")) == set()


def test_every_flag_that_is_named_exists():
    (commands,) = build_parser()._subparsers._group_actions
    known = {flag for parser in commands.choices.values() for flag in parser._option_string_actions}
    known |= {"--data-binary", "--build"}  # curl's and Docker's
    about_other_programs = ("architecture", "benchmarks", "gibbs", "paper")
    pages = [page for page in PAGES if page.stem not in about_other_programs]
    named = {(page.name, flag) for page in pages for flag in re.findall(r"[` ](--[a-z][a-z0-9-]*\w)[` =]", prose(page))}
    assert [(page, flag) for page, flag in named if flag not in known] == []
