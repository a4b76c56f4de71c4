"""Judges one problem in a worker process, where a hang or a crash counts as a fault too."""

import logging
import signal
import traceback

from soak.judge import fault_in

PATIENCE = 120  # The seconds of processor time after which a problem counts as hung.
VERIFIED = 4  # One problem in so many is also run with --verify.


class Hung(BaseException):
    pass


def give_up(number, frame):
    raise Hung


def judged(seed):
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        return fault_in(seed, verify=seed % VERIFIED == 0)
    except Hung:
        return "hung"
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"crashed: {error!r} at {place.filename}:{place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
