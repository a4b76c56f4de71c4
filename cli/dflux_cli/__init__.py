"""The `dflux` command. It holds no numerics, and imports the library only when a command runs."""

import _thread
import gc
import io
import os
import sys
import threading
import traceback
from contextlib import suppress


def _keep_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """Python drops a Ctrl-C that lands in a finaliser or a callback from C: send it again."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def _give_up(error: OSError) -> None:
    """The library reports on its own files, so an error that names none is the output's."""
    with suppress(OSError):
        if not isinstance(error, BrokenPipeError):
            place = error.filename or "cannot write the output"
            print(f"error: {place}: {error.strerror or error}", file=sys.stderr, flush=True)
    for stream in (1, 2):  # or Python would fail again on what is still buffered
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    sys.exit(1)


def _report_bug(error: Exception) -> None:
    from dflux_cli.terminal import FAILED, tell, tell_traces

    tell(f"error: unexpected {type(error).__name__}: {error}", "red")
    tell_traces([traceback.format_exc()])
    sys.exit(FAILED)


def main() -> None:
    # dflux does little linear algebra, and idle BLAS threads would compete with its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a title may hold what a terminal cannot show
    # Collecting garbage among the imports, and again at exit, is a sixth of a small run.
    gc.set_threshold(200_000, 5, 5)
    sys.unraisablehook = _keep_interrupt
    try:
        from dflux_cli.app import app

        try:
            app(prog_name="dflux")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        _give_up(error)
    except Exception as error:
        _report_bug(error)
    finally:
        gc.freeze()
