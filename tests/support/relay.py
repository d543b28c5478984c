"""A slow network between two ends on loopback."""

import socket
import threading
import time
from contextlib import contextmanager, suppress


@contextmanager
def slow_relay(address, bytes_per_second):
    """An address that leads to the given one, until the block ends."""
    server = socket.create_server(("127.0.0.1", 0))
    sockets, target = [server], ("127.0.0.1", int(address.rpartition(":")[2]))

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 14):
                time.sleep(len(data) / bytes_per_second)
                sink.sendall(data)

    def serve():
        with suppress(OSError):
            while True:
                ends = server.accept()[0], socket.create_connection(target)
                sockets.extend(ends)
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
    finally:
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
