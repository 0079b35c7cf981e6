"""The child that does one request's heavy work: it reads an order on stdin, and writes the outcome to stdout."""

import os
import pickle
import sys

from sparsefit_service.http.offload import Work
from sparsefit_service.http.problems import problem_from
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.logs import configure_logging, log_context


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    settings, request_id, owner, body, function, arguments = pickle.load(sys.stdin.buffer)
    configure_logging(settings.log_level)
    with log_context(request_id=request_id):
        try:
            outcome = function(Work(Jobs(settings), settings, owner, body, in_child=True), *arguments)
        except Exception as error:
            outcome = problem_from(error)
    with answers:
        pickle.dump(outcome, answers)
    os._exit(0)  # the client need not wait while a large table is taken apart


if __name__ == "__main__":
    main()
