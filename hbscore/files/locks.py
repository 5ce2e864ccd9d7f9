"""The system's file locks, which Windows lacks."""

try:
    import fcntl as fcntl
except ImportError:
    raise ImportError(
        "hbscore runs on Linux and macOS; on Windows, install and run it in WSL (`wsl --install`)"
    ) from None
