"""The launcher: `python -m sparsefit_workers.running SCRATCH TASKS s3|folder [ENGINE ...]`."""

import gc
import sys

if __name__ == "__main__":
    gc.disable()  # until all is loaded: imports leave little to collect, and looking for it takes a fifth of their time
    from sparsefit_workers.running.launcher_process import main

    main(*sys.argv[1:])
