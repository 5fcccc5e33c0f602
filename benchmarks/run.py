"""`make bench`: luikax beside its peers at equal accuracy.

Writes results.md and the work–precision plot. Name sections to run only those.
"""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

import luikax

# The module that holds each section, which is a function that returns its rows.
SECTIONS = {
    "solve": "contact",
    "fit": "contact",
    "process": "contact",
    "commands": "commands",
    "posterior": "contact",
    "fronts": "fronts",
    "boiling": "fronts",
    "annealing": "annealing",
    "solid": "solid",
    "cube": "cube",
    "optimise": "programmes",
    "gradients": "gradients",
}

if __name__ == "__main__":
    # More threads only slow the peers' small matrices.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    luikax.use_all_cores()
    rows = [
        row
        for name in sys.argv[1:] or SECTIONS
        for row in getattr(import_module(SECTIONS[name]), name)()
    ]
    machine = (
        f"{os.cpu_count()} cores, {platform.machine()}, Python"
        f" {platform.python_version()}"
    )
    header = [
        "| Work | Beside | luikax | The peer | Times as fast |",
        "|---|---|---|---|---|",
    ]
    Path(__file__).with_name("results.md").write_text(
        "\n".join([machine, "", *header, *map(str, rows), ""]), encoding="utf-8"
    )
