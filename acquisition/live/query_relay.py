"""Lets every program on this computer find our streams, while the network still cannot.

Our outlets hear searches on 127.0.0.1 only. liblsl up to 1.17 searches by broadcast and multicast,
which they miss, and by one datagram to 127.0.0.1, which reaches just one of them. So each search
that comes from this computer is repeated, unchanged, to every stream's own port on loopback. The
streams answer the searcher themselves, on loopback too.
"""

import selectors
import socket
import sys
import threading
from contextlib import ExitStack, suppress

LOOPBACK = "127.0.0.1"
SEARCH_PORT = 16571
STREAM_PORTS = range(16572, 16604)
_SEARCH = b"LSL:shortinfo"
_POLL_S = 0.2


class QueryRelay:
    """A thread that passes this computer's LSL searches on to its streams, until it is closed.

    Open it after the outlets: of the sockets that share a port, Linux gives a unicast to the last.
    """

    def __init__(self) -> None:
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._sender.bind((LOOPBACK, 0))
            for address in ("", LOOPBACK):
                listener = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                if sys.platform == "darwin":
                    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
                listener.bind((address, SEARCH_PORT))
                listener.setblocking(False)
                self._selector.register(listener, selectors.EVENT_READ, listener)
            self._sockets = stack.pop_all()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="query relay", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening."""
        self._closing.set()
        self._thread.join()
        self._sockets.close()

    def _listen(self) -> None:
        while not self._closing.is_set():
            for key, _ in self._selector.select(_POLL_S):
                with suppress(OSError):
                    self._pass_on(*key.data.recvfrom(2**16))

    def _pass_on(self, query: bytes, sender: tuple[str, int]) -> None:
        if query.startswith(_SEARCH) and _is_this_computer(sender[0]):
            for port in STREAM_PORTS:
                self._sender.sendto(query, (LOOPBACK, port))


def _is_this_computer(address: str) -> bool:
    """Only a computer's own addresses can be bound."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0))
        except OSError:
            return False
    return True
