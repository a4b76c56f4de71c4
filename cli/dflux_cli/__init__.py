"""The `dflux` command. It holds no numerics, and imports the library only when a command runs."""

import gc
import io
import os
import sys


def main() -> None:
    # dflux does no linear algebra, and idle BLAS threads would compete with its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a title may hold what a terminal cannot show
    # Collecting garbage among the imports, and again at exit, is a sixth of a small run.
    gc.set_threshold(200_000, 5, 5)
    from dflux_cli.app import app

    try:
        app(prog_name="dflux")
    finally:
        gc.freeze()
