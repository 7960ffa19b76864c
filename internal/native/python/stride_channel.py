"""Answer Stride's requests. child.go is the other end.

Requests arrive on descriptor 3 and replies leave on 4, so a user's code may print freely.
A message is a kind byte, a 32-bit length and a payload, all little-endian.
"""

from __future__ import annotations

import faulthandler
import os
import signal
import struct
from collections.abc import Callable
from typing import Any

HEADER = struct.Struct("<cI")
OK, FAILED = b"k", b"e"

# These print the stack from the signal's handler, so they work while Python itself is stuck.
faulthandler.enable()
faulthandler.register(signal.SIGUSR1)
faulthandler.register(signal.SIGUSR2, chain=True)
os.set_inheritable(3, False)
os.set_inheritable(4, False)


def serve(start: Callable[[], Any], explain: Callable[[Exception], str]) -> Any:
    """Start a server, send its describe() unasked, and then its answer(kind, payload) to each request.

    Return the server once Stride has hung up, or None if it could not start.
    """
    requests, replies = os.fdopen(3, "rb"), os.fdopen(4, "wb")

    def send(kind: bytes, payload: bytes) -> None:
        replies.write(HEADER.pack(kind, len(payload)) + payload)
        replies.flush()

    def fail(error: Exception) -> None:
        send(FAILED, explain(error).strip().encode(errors="replace"))

    try:
        server = start()
        send(OK, server.describe())
    except Exception as error:  # noqa: BLE001 - Stride reports it
        fail(error)
        return None
    while header := requests.read(HEADER.size):
        kind, size = HEADER.unpack(header)
        payload = requests.read(size)
        try:
            send(OK, server.answer(kind, payload))
        except Exception as error:  # noqa: BLE001 - Stride reports it
            fail(error)
    return server
