"""Runs a `copocut serve` command on a temporary data folder, until standard input has a byte or ends.

Its input ends when the parent dies, even by SIGKILL, so neither the service nor its folder is left behind.
"""

import os
import subprocess
import sys
import tempfile

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory(prefix="copocut-") as folder,
        subprocess.Popen([*sys.argv[1:], "--data-dir", folder], stdin=subprocess.DEVNULL) as service,
    ):
        try:
            # The parent must see the end of the output if the service fails to start.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.stdin.buffer.read(1)
        finally:
            service.kill()
