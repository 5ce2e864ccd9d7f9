"""The system's file locks, which Windows lacks."""

import errno

try:
    import fcntl as fcntl
except ImportError:
    raise ImportError(
        "hbscore runs on Linux and macOS; on Windows, install and run it in WSL (`wsl --install`)"
    ) from None

# The kernel's own ENOTSUPP, which Python has no name for. Cray's DVS gives it.
_ENOTSUPP = 524
# How a file system says that it has no locks: Lustre without `flock`, NFS with no daemon, FUSE and the like.
NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.EPERM, _ENOTSUPP}
