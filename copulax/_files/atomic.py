"""Writing a file so that a failure leaves the old one whole."""

import contextlib
import errno
import os
import re
import stat
import sys
from collections.abc import Iterator
from typing import BinaryIO

Path = str | os.PathLike[str]

# Where /dev/stdout and its like lead: to a file that some process has open already.
_OPEN_FILE = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<descriptor>\d+)")
_MOST_LINKS = 40
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _as_open_file(path: Path) -> re.Match[str] | None:
    """Links are followed one at a time, since the last would lead on to the file's own name."""
    place = os.fsdecode(path)
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(place)
        place = os.path.join(os.path.realpath(folder), name)
        if found := _OPEN_FILE.fullmatch(place):
            return found
        if not os.path.islink(place):
            break
        place = os.path.join(os.path.dirname(place), os.readlink(place))
    return None


def _continued(path: Path, open_file: re.Match[str]) -> BinaryIO:
    """Opening it anew for writing would erase what a shell has sent there."""
    if open_file["process"] not in (None, str(os.getpid())):
        return open(path, "ab")
    for printed in (sys.stdout, sys.stderr):
        if printed is not None and not printed.closed:
            printed.flush()
    return open(int(open_file["descriptor"]), "wb", closefd=False)


def is_stream(path: Path) -> bool:
    """Whether this is a device, a pipe or a socket, which has no content to lose."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def check_not_read_only(path: Path) -> None:
    """A rename asks only the folder, and so would replace a file that its owner has protected."""
    if not os.path.isfile(path) or _as_open_file(path):
        return
    if not (os.stat(path).st_mode & _WRITABLE and os.access(path, os.W_OK)):
        reason = "The file is read-only; choose another name, or make it writable"
        raise PermissionError(errno.EACCES, reason, os.fspath(path))


def _take_over_access(path: str, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
        if os.stat(path).st_gid != old.st_gid:
            # Another group gets only what everybody has.
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    os.chmod(path, mode)


@contextlib.contextmanager
def _renamed_when_whole(path: Path) -> Iterator[BinaryIO]:
    check_not_read_only(path)
    try:
        old = os.stat(path)
    except FileNotFoundError:
        old = None
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".copulax-{os.urandom(6).hex()}.tmp")
    # Whoever opens a file while its mode allows that can go on reading it.
    mode = 0o666 if old is None else 0o600
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if old is not None:
            _take_over_access(temporary, old)
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
        raise


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream for the new content. Devices, pipes and open files are written to, not replaced."""
    opened: contextlib.AbstractContextManager[BinaryIO]
    try:
        if open_file := _as_open_file(path):
            opened = _continued(path, open_file)
        elif os.path.exists(path) and not os.path.isfile(path):
            opened = open(path, "wb")  # noqa: SIM115
        else:
            opened = _renamed_when_whole(path)
        with opened as stream:
            yield stream
    except OSError as error:
        if error.errno is not None and error.filename is None:  # as when the disk is full
            error.filename = os.fspath(path)
        raise
