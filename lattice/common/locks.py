"""Whether a folder's file system can lock a file."""

import errno
import sys
import tempfile
from pathlib import Path

NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def has_file_locks(folder: Path) -> bool:
    """Many cluster file systems have none.

    filelock then takes the mere presence of its file as the lock. That file outlives a process
    that is killed, and no other machine can tell that it is stale.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True
