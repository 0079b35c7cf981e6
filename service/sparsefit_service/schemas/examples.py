"""The examples in the OpenAPI document. The requests can be posted as they are, and a test does so."""

from typing import Any

Json = dict[str, Any]

CSV = "y,dose,g1,g2\n2.1,1,0.3,1.2\n3.9,2,-0.8,0.4\n6.2,3,0.5,-0.7\n7.8,4,1.1,0.9\n10.1,5,-0.2,-1.3\n12.2,6,0.7,0.1\n"

FIT_REQUEST: Json = {
    "data": {
        "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.8, 16.3],
        "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        "g1": [0.3, -0.8, 0.5, 1.1, -0.2, 0.7, -1.4, 0.2],
        "g2": [1.2, 0.4, -0.7, 0.9, -1.3, 0.1, 0.6, -0.5],
    },
    "target": "y",
    "family": "gaussian",
    "prior": {"p0": 1},
    "sampler": {"seed": 1},
    "labels": {"study": "pilot"},
}
PREDICTION_REQUEST: Json = {"data": {"dose": [2.5], "g1": [0.1], "g2": [-0.4]}}
PRIOR_FOR_SHAPE: Json = {"n": 200, "d": 1000, "family": "gaussian", "sigma": 1, "prior": {"p0": 5}, "draws": 1000}
PRIOR_FOR_TABLE: Json = {name: FIT_REQUEST[name] for name in ("data", "target", "family", "prior")}

DATASET: Json = {
    "id": "ds_5f0c2b7e9a41d6083c7be1f2a94d07c5",
    "name": "pilot.csv",
    "size_bytes": 385,
    "expires_at": None,
    "n_rows": 6,
    "n_columns": 4,
    "columns": ["y", "dose", "g1", "g2"],
    "notes": [],
    "created_at": "2026-03-02T09:14:07.120Z",
}
PROBLEM: Json = {
    "type": "about:blank",
    "title": "Unprocessable Entity",
    "status": 422,
    "code": "invalid_input",
    "detail": "Unknown field `prior.slab_scael`. Did you mean `prior.slab_scale`?",
    "field": "prior.slab_scael",
    "request_id": "9b1f6c03a7d24e58",
}
ROW: Json = {
    "name": "m_eff",
    "mean": 1.6,
    "sd": 0.5,
    "q5": 1.0,
    "q50": 1.5,
    "q95": 2.5,
    "mcse_mean": 0.01,
    "rhat": 1.002,
    "ess_bulk": 1850.0,
    "ess_tail": 2210.0,
}
COEFFICIENT_ROW: Json = ROW | {
    "name": "dose",
    "mean": 2.01,
    "sd": 0.04,
    "q5": 1.95,
    "q50": 2.01,
    "q95": 2.07,
    "mcse_mean": 0.001,
    "mean_std": 0.99,
    "shrinkage": 0.001,
    "p_positive": 1.0,
    "penalized": True,
    "p_active": 1.0,
}
SIGNALS: Json = {
    "level": 0.9,
    "min_correlation": 0.5,
    "threshold": None,
    "signals": [
        {
            "predictors": [
                {"name": "g1", "p_active": 0.62, "correlation": 1.0},
                {"name": "g2", "p_active": 0.41, "correlation": -0.93},
            ],
            "size": 2,
            "probability": 0.96,
            "min_correlation": 0.93,
            "effect": ROW | {"name": "g1", "p_positive": 0.99},
        }
    ],
    "candidates": [],
    "expected_false": 0.04,
    "verdict": "ok",
    "notes": [],
}
FIT_JOB: Json = {
    "id": "fit_8d3a61c0f59b27e4a1c6d092",
    "name": "Pilot",
    "status": "running",
    "done": False,
    "progress": {"phase": "sampling", "fraction": 0.62},
    "created_at": "2026-03-02T09:14:08.301Z",
    "started_at": "2026-03-02T09:14:08.342Z",
    "finished_at": None,
    "expires_at": None,
    "size_bytes": 0,
    "draws_dropped": False,
    "spec": {"dataset": DATASET["id"], "target": "y", "family": "gaussian", "prior": {"p0": 1}, "labels": {}},
    "notes": [],
    "error": None,
    "links": {"self": "/v1/fits/fit_8d3a61c0f59b27e4a1c6d092"},
    "result": None,
}
