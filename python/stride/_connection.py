"""One `stride serve` process. docs/reference/protocol.md describes what passes through its pipes."""

from __future__ import annotations

import io
import json
import math
import os
import shutil
import struct
import subprocess
import threading
import weakref
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from stride._errors import InputError, RobotStopped, StrideError

if TYPE_CHECKING:
    from typing import Self

VERSION = 1
PREFIX = struct.Struct("<II")
MAX_HEAD, MAX_DATA = 16 << 20, 1 << 30
TYPES = {name: np.dtype(name).newbyteorder("<") for name in ("bool", "uint8", "int64", "float32", "float64")}
NAMES = {dtype.type: name for name, dtype in TYPES.items()}  # quicker than a dtype's own name
GRACE = 20  # seconds for Stride to make a robot safe and finish its files

Arrays = Mapping[str, NDArray[Any]]
Path = str | os.PathLike[str]


@dataclass
class Reply:
    result: Any
    arrays: dict[str, NDArray[Any]]


def plain(value: object) -> Any:
    """Turn what JSON does not know into what it does."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise InputError(f"Stride cannot be given a {type(value).__name__}")


ENCODER = json.JSONEncoder(default=plain, allow_nan=False)


def to_json(value: object) -> str:
    try:
        return ENCODER.encode(value)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"Stride cannot be given a number that is not finite, as in {value!r:.200}") from None


def encode(call: str, args: Mapping[str, object], arrays: Arrays) -> bytes:
    listed = [{"name": name, "type": NAMES[array.dtype.type], "shape": array.shape} for name, array in arrays.items()]
    head = to_json({"version": VERSION, "call": call, "args": args, "arrays": listed}).encode()
    size = sum(array.nbytes for array in arrays.values())
    if len(head) > MAX_HEAD or size > MAX_DATA:
        raise InputError(
            f"{call} was given {len(head)} bytes of arguments and {size} of arrays; "
            f"the limits are {MAX_HEAD >> 20} MiB and {MAX_DATA >> 20} MiB"
        )
    data = (array.astype(TYPES[NAMES[array.dtype.type]], copy=False).tobytes() for array in arrays.values())
    return b"".join((PREFIX.pack(len(head), size), head, *data))


def failure(error: Mapping[str, str]) -> StrideError:
    if error["kind"] == "stopped":
        return RobotStopped(error.get("reason", error["message"]))
    return (InputError if error["kind"] == "input" else StrideError)(error["message"])


def find_binary() -> str:
    name = os.environ.get("STRIDE_BINARY") or "stride"
    if found := shutil.which(name):
        return found
    raise StrideError(
        f"cannot find the program {name!r}; run `go install ./cmd/stride` in the checkout and put it on the PATH, "
        "or set STRIDE_BINARY"
    )


def end(process: subprocess.Popen[bytes]) -> None:
    """Stride takes the end of its input as the order to stop."""
    hang_up(process)
    try:
        process.wait(GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def hang_up(process: subprocess.Popen[bytes]) -> None:
    for pipe in (process.stdin, process.stdout):
        cast(io.FileIO, pipe).close()


class Connection:
    """The process ends when this is closed or collected, or when Python ends in any way."""

    def __init__(self, *, quiet: bool = True) -> None:
        self._binary = find_binary()
        # In a session of its own, Stride outlasts Ctrl-C and Ctrl-Z, and so can stop the robot.
        self._process = subprocess.Popen(
            [self._binary, *(["--quiet"] if quiet else []), "serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._requests, self._replies = cast(io.FileIO, self._process.stdin), cast(io.FileIO, self._process.stdout)
        self._end = weakref.finalize(self, end, self._process)
        self._lock = threading.Lock()
        self._why_closed = "it has been closed"
        CONNECTIONS.add(self)

    def call(self, call: str, args: Mapping[str, object] | None = None, arrays: Arrays | None = None) -> Reply:
        request = encode(call, args or {}, arrays or {})
        with self._lock:
            return self._exchange(request)[0]

    def stream(self, call: str, args: Mapping[str, object]) -> Generator[Reply, None, None]:
        """Yield all but the last reply to a call, and then end the process."""
        try:
            reply, more = self._exchange(encode(call, args, {}))
            while more:
                yield reply
                reply, more = self._exchange(b"")
        finally:
            self._end()

    def close(self) -> None:
        """Raise what goes wrong in closing. A call that another thread has under way is interrupted."""
        try:
            if self._end.alive and not self._lock.locked():
                self.call("close")
        finally:
            self._end()

    def _exchange(self, request: bytes) -> tuple[Reply, bool]:
        if not self._end.alive:
            raise StrideError(self._why_closed)
        try:
            unsent = memoryview(request)
            while unsent:
                unsent = unsent[self._requests.write(unsent) :]
            head, arrays = self._receive()
        except (EOFError, BrokenPipeError):
            self._end()
            status = self._process.returncode
            hint = "; it may be older than this package" if status == 2 else ""
            self._why_closed = f"{self._binary} ended with status {status}, and its log may say why{hint}"
            raise StrideError(self._why_closed) from None
        except BaseException:
            # The reply would be taken for that of the next call.
            self._why_closed = "it was closed when a call was interrupted; open it again"
            self._end()
            raise
        if "error" in head:
            raise failure(head["error"])
        return Reply(head.get("result"), arrays), head.get("more", False)

    def _receive(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        head_size, data_size = PREFIX.unpack(self._read(PREFIX.size))
        if head_size > MAX_HEAD or data_size > MAX_DATA:
            raise StrideError(f"{self._binary} does not speak Stride's protocol")
        head, data = json.loads(self._read(head_size)), self._read(data_size)
        arrays, offset = {}, 0
        for each in head.get("arrays", ()):
            array = np.frombuffer(data, TYPES[each["type"]], math.prod(each["shape"]), offset)
            arrays[each["name"]], offset = array.reshape(each["shape"]).copy(), offset + array.nbytes
        return head, arrays

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        unread = memoryview(data)
        while unread:
            if not (count := self._replies.readinto(unread)):
                raise EOFError
            unread = unread[count:]
        return data

    def disown(self) -> None:
        """A fork's copies of the pipes would keep Stride alive after the program that started it."""
        self._end.detach()
        self._lock = threading.Lock()
        self._why_closed = "it belongs to the process that opened it; open another in this one"
        hang_up(self._process)


CONNECTIONS: weakref.WeakSet[Connection] = weakref.WeakSet()


def disown_all() -> None:
    for connection in CONNECTIONS:
        connection.disown()


os.register_at_fork(after_in_child=disown_all)


class Resource:
    """Something that a Stride process keeps open."""

    _connection: Connection

    def _open(self, call: str, args: Mapping[str, object], *, quiet: bool = True) -> Any:
        self._connection = Connection(quiet=quiet)
        try:
            return self._connection.call(call, args).result
        except BaseException:
            self._connection.close()
            raise

    def close(self) -> None:
        """End the Stride process. A second call does nothing."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> Any:
        self.close()
