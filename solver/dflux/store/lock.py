"""The lock that keeps two runs from writing to one folder."""

import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from dflux.errors import RunError

_PATIENCE = 2  # seconds, which let the workers of a killed run end
_UNSUPPORTED = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)


def acquire(path: Path, folder: Path) -> BaseFileLock:
    """Takes the lock at `path`, which guards `folder`. Where the file system has no locks, as NFS
    and Lustre may not, a file's existence stands in; only its own host can tell if it is stale."""
    lock: BaseFileLock = FileLock(path, timeout=_PATIENCE)
    try:
        try:
            lock.acquire()
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _UNSUPPORTED:
                raise
            lock = SoftFileLock(path.with_suffix(".soft"), timeout=_PATIENCE)
            lock.acquire()
    except Timeout:
        raise RunError(
            f"another dflux is writing to {folder}; wait for it, or use another --out. If none "
            f"is, as after a job was killed on another host, remove {lock.lock_file}"
        ) from None
    return lock
