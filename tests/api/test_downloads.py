import csv
import io

import pytest

from sparsefit.data.spreadsheet import csv_line
from tests.live import small_request, small_table


@pytest.mark.parametrize(
    ("path", "released", "media_type"),
    [
        ("summary.csv?top=2", "summary?top=2&format=csv", "text/csv"),
        ("signals.csv?level=0.5", "signals?level=0.5&format=csv", "text/csv"),
        ("draws.csv?vars=tau", "draws?vars=tau&format=csv", "text/csv"),
        ("draws.parquet", "draws?format=parquet", "application/octet-stream"),
        ("draws.nc", "draws?format=netcdf", "application/octet-stream"),
    ],
)
def test_a_suffix_gives_the_same_file_as_a_format(service, small_fit, path, released, media_type):
    found, expected = (service.client.get(f"{small_fit['links']['self']}/{each}") for each in (path, released))
    assert (found.status_code, found.headers["content-type"].split(";")[0]) == (200, media_type)
    assert found.content == expected.content


def test_every_format_of_every_route_has_a_route_with_one_media_type(service):
    routes = {
        path: each["get"] for path, each in service.client.get("/openapi.json").json()["paths"].items() if "get" in each
    }
    types = {path: set(route["responses"]["200"].get("content", ())) for path, route in routes.items()}
    for path in (path for path in routes if len(types[path]) > 1):
        alone = [other for other in routes if other.startswith(f"{path}.") and len(types[other]) == 1]
        assert len(alone) == len(types[path] - {"application/json"}), path


def formulas(text):
    cells = (cell for mark in ",;\t" for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row)
    return [cell for cell in cells if cell.lstrip().startswith(("=", "@"))]


def test_no_table_for_a_spreadsheet_has_a_formula_whatever_it_is_split_at(service):
    table = small_table()
    table["a;=1+1;"], table["b;@SUM(1);"] = table.pop("x1"), table.pop("x2")
    links = service.fit(small_request(data=table))["links"]
    texts = {
        name: service.client.get(links[name], params={"format": "csv"}).text
        for name in links.keys() & {"summary", "signals"}
    }
    assert all("1+1" in text for text in texts.values())
    assert {name: formulas(text) for name, text in texts.items()} == {"summary": [], "signals": []}
    assert "a;=1+1;" in [row["name"] for row in csv.DictReader(io.StringIO(texts["summary"]))]


def test_harmless_cells_are_read_back_as_they_were():
    cells = ["k__Bacteria;p__Firmicutes", "chr1;1200;+", "CD4;-low", 'a "b", c', "two\nlines", "-1.5"]
    assert next(csv.reader(io.StringIO(csv_line([*cells[:-1], -1.5, None])))) == [*cells, ""]
