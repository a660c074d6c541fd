"""Runs scripts in interpreters of their own."""
import os
import subprocess
import sys
from pathlib import Path

import dafmm

HERE = Path(__file__).resolve().parent
PACKAGE = Path(dafmm.__file__).parent
LAUNCHER = [os.environ.get("DAFMM_MPIEXEC", "mpirun"), "-n", "2"]


def launch(script, *arguments, launcher=(), package=PACKAGE, **variables):
    environment = {**os.environ, "PYTHONPATH": f"{package.parent}{os.pathsep}{HERE}", **variables}
    return subprocess.run([*launcher, sys.executable, "-B", "-c", script, *arguments], env=environment,
                          text=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=300)


def output_of(*arguments, **more):
    """Of a script that must end well, and write nothing to standard error."""
    done = launch(*arguments, **more)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout
