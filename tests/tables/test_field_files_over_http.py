"""What only an upload can show."""

from tests.tables.field_files import FILES, GENES


def test_advice_on_curl_is_for_a_body_that_lost_its_line_ends(service):
    def detail(body):
        return service.client.post("/v1/datasets", content=body).json()["detail"]

    assert "--data-binary" in detail(b"a,b1,23,4")
    assert "curl" not in detail(b"a,b\n")


def test_a_long_table_is_turned_by_query_parameters(service):
    query = {"ids_from": "SampleID", "names_from": "Assay", "values_from": "NPX"}
    response = service.client.post("/v1/datasets", params=query, content=FILES["Olink long"].text.encode())
    assert (response.json()["n_rows"], response.json()["columns"][-3:]) == (4, list(GENES))
