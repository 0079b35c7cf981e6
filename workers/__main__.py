"""`python -m workers`: one worker, with its settings from the environment."""

from workers.logs import configure_logging
from workers.settings import WorkerSettings
from workers.worker import run_worker

if __name__ == "__main__":
    settings = WorkerSettings()
    configure_logging(settings.log_level)
    run_worker(settings)
