"""The `dflux` command. It holds no numerics, and imports the library only when a command runs."""

import io
import os
import sys


def main() -> None:
    # dflux does no linear algebra, and idle BLAS threads would compete with its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a title may hold what a terminal cannot show
    from dflux_cli.app import app

    app(prog_name="dflux")
