"""How soon the command answers."""

import subprocess
import sys

from benchmarks.measuring import duration, header, ratio, side_by_side
from tests.support.processes import FRAGILITY


def main():
    header()
    commands = [*FRAGILITY, "--help"], [sys.executable, "-c", "import masonry_fragility.server"]
    ours, server = side_by_side(*(lambda command=command: subprocess.check_output(command) for command in commands))
    ratio(
        "`fragility --help`", duration(ours), f"{duration(server)}, importing the server", ours / server, at_most=0.33
    )
