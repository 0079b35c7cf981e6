import json
import logging

import pytest
from pydantic import ValidationError

from sparsefit_workers.logs import JsonFormatter, log_context
from sparsefit_workers.settings import WorkerSettings


def line_of(message, **fields):
    return JsonFormatter().format(logging.makeLogRecord({"msg": message, "levelname": "INFO", **fields}))


def test_a_line_has_the_ids_of_its_block_and_stays_one_line():
    with log_context(request_id="r"), log_context(job_id="j"):
        line = line_of("two\nlines", deaths=2)
    assert "\n" not in line
    assert json.loads(line).items() >= {"request_id": "r", "job_id": "j", "deaths": 2, "level": "info"}.items()
    assert "job_id" not in line_of("outside")


@pytest.mark.parametrize("url", ["rediss://user:hunter2@host:1/0", "unix:///socket?password=hunter2&db=1"])
def test_a_password_in_a_url_reaches_no_log_repr_or_error(url):
    assert "hunter2" not in line_of(f"cannot reach {url}", exc_info=(OSError, OSError(url), None))
    assert "hunter2" not in repr(WorkerSettings(redis_url=url))
    with pytest.raises(ValidationError, match="SPARSEFIT_REDIS_URL") as caught:
        WorkerSettings(redis_url=f"mistyped-{url}")
    assert "hunter2" not in str(caught.value)


def test_a_password_with_a_bare_slash_is_refused_without_being_quoted():
    with pytest.raises(ValidationError, match="percent-encode") as caught:
        WorkerSettings(redis_url="redis://:hunter2/more@host:6379")
    assert "hunter2" not in str(caught.value)
