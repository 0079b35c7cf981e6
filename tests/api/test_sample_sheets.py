import pytest

from tests.live import expect, small_request, small_table


def test_a_chain_of_sheets_gives_the_fit_and_the_predictions_of_the_clean_table(service, small_fit):
    clean = small_table()
    ids, patients = [f"S{i}" for i in range(60)], [f"P{i}" for i in range(60)]
    data = {"sample": [f"bams/{sample}.bam" for sample in ids]} | {k: v for k, v in clean.items() if k != "y"}
    sheets = [{"data": {"patient": patients[::-1], "y": clean["y"][::-1]}}, {"data": {"id": ids, "patient": patients}}]
    job = service.fit(small_request(data=data, sample_sheet=sheets))
    assert job["result"]["top"] == small_fit["result"]["top"]
    assert "sample_sheet.1.dataset" in service.client.get(job["links"]["report"]).text

    joined, plain = (
        expect(service.client.post(job["links"]["predictions"], json=request), 200)["predictions"]
        for request in ({"data": data, "sample_sheet": sheets}, {"data": clean})
    )
    assert [row["log_density"] for row in joined] == pytest.approx([row["log_density"] for row in plain])
