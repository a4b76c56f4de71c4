"""What the machine has: cores, memory and disk."""

import math
import os
import shutil
from pathlib import Path

from dflux.errors import fault

SMALL = 2e8  # bytes that are not worth asking the machine about


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def size_text(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {'kMGTP'[power - 1]}B"


def memory_available() -> float:
    import psutil

    return float(psutil.virtual_memory().available)


def check_memory(needed: float, key: str, cure: str) -> None:
    if needed > SMALL and needed > (available := memory_available()):
        raise fault(
            key,
            f"the run needs about {size_text(needed)} of memory, and this machine has "
            f"{size_text(available)} free; {cure}",
        )


def check_disk(needed: float, out: Path) -> None:
    if needed < SMALL:
        return
    existing = next(folder for folder in (out.resolve(), *out.resolve().parents) if folder.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise fault(
            "time.snapshots",
            f"the results need about {size_text(needed)} of disk, and {out} has "
            f"{size_text(free)} free; store fewer snapshots or cells, or choose another --out",
        )
