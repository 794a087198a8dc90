"""The `fragility` command, with a light-damage job that misbehaves for two seeds."""

import os
import signal
import sys
import time
from dataclasses import replace

RAISES, KILLS = 666, 667
COMMAND = [sys.executable, __file__]

if __name__ == "__main__":
    from masonry_fragility.cli import main
    from masonry_fragility.jobs.kinds import KINDS

    sound = KINDS["light_damage"]

    def run(task, *rest):
        if task.seed == RAISES:
            raise ZeroDivisionError("a detail for the log only")
        if task.seed == KILLS:
            time.sleep(0.3)
            os.kill(os.getpid(), signal.SIGKILL)
        return sound.run(task, *rest)

    KINDS["light_damage"] = replace(sound, run=run)
    main()
