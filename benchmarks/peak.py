"""Run a command and report its peak memory: python peak.py SECONDS COMMAND...

The command is stopped once it has printed nothing for that long after its start-up.
"""

import json
import resource
import select
import subprocess
import sys

_START_UP = 8


def main() -> None:
    """Pass the command's lines on, and add one of JSON."""
    with subprocess.Popen(sys.argv[2:], stdout=subprocess.PIPE, bufsize=0) as child:
        assert child.stdout is not None
        while ready := select.select([child.stdout], [], [], float(sys.argv[1]) + _START_UP)[0]:
            if not (line := child.stdout.readline()):
                break
            sys.stdout.buffer.write(line)
        if not ready:
            child.kill()
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit
    print(json.dumps({"megabytes": peak, "stopped": not ready}))


if __name__ == "__main__":
    main()
