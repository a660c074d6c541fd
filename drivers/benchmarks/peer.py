"""Runs what dafmm is compared with, in a process where OpenBLAS chooses its own kernel."""
import os
import pickle
import platform
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .runner import RunFailed

Result = TypeVar("Result")
# These hold OpenBLAS to a kernel that may be slower than the processor allows. It reads them as it loads.
HINDRANCES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
CHILD = """import pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def unhindered(function: Callable[..., Result], *arguments: object,
               python: str = sys.executable) -> tuple[Result, str]:
    """The function's result on one core, and the name of the BLAS kernel that was loaded."""
    environment = {name: value for name, value in os.environ.items() if name not in HINDRANCES}
    done = subprocess.run(
        [python, "-B", "-c", CHILD], input=pickle.dumps((function, arguments)), capture_output=True,
        cwd=Path(__file__).resolve().parent.parent,
        env={**environment, "OPENBLAS_NUM_THREADS": "1", "OPENBLAS_VERBOSE": "2"},
    )
    messages = done.stderr.decode(errors="replace").strip()
    if done.returncode != 0:
        last_line = messages.rpartition("\n")[2]
        raise RunFailed(f"{function.__name__} ended with status {done.returncode}: {last_line}")
    kernel = re.search(r"^Core: (\S+)", messages, re.MULTILINE)
    return pickle.loads(done.stdout), f"OpenBLAS's {kernel[1]} kernel" if kernel else "an unknown BLAS"


def processor() -> str:
    """Its name, and its widest vector instructions."""
    path = Path("/proc/cpuinfo")
    text = path.read_text() if path.exists() else ""
    name = re.search(r"^model name\s*: (.+)", text, re.MULTILINE)
    widths = [title for flag, title in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in text.split()]
    return " with ".join([name[1] if name else platform.machine(), *widths[:1]])
