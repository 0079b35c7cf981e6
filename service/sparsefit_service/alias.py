"""Keeps `python -m service` working where sparsefit is installed from a wheel, without claiming that import name.

`alias.pth` imports this module only in a process that was started so. The folder goes last on the path, and what it
holds is a namespace package, so anything else named `service` wins.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).with_name("aliases")))
