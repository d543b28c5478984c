"""Signals that Python cannot see: Ctrl-C inside one long call to LAPACK, and a bus error."""

import os
import signal
import socket
import sys
import threading
import time

from .terminal import complain

INTERRUPTED = "Interrupted. Earlier results are unchanged."
_GRACE_SECONDS = 1.5
_SHOW_CURSOR = "\x1b[?25h\n"


def exit_soon_after_a_signal() -> None:
    """The command gets a moment to stop in good order, and then the process ends regardless.

    That is as safe as a kill: the next command clears any unfinished files.
    """
    listener, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())

    def watch() -> None:
        with listener, sender:
            while (number := listener.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
                pass
            time.sleep(_GRACE_SECONDS)
            sys.stderr.write(_SHOW_CURSOR * sys.stderr.isatty())
            complain("error", INTERRUPTED)
            os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()


_kept_alive: list[object] = []


def explain_bus_errors() -> None:
    """Reading a mapped file that has been cut short raises SIGBUS, which Python cannot catch.

    A handler through ctypes runs on the thread that faulted, and so needs no other to yield.
    """
    if not hasattr(signal, "SIGBUS"):
        return
    import ctypes

    def leave(number: int) -> None:
        complain(
            "error",
            "A genotype file was cut short, or its disk failed, while it was being read. Leave the "
            "inputs unchanged, and run again. Earlier results are unchanged.",
        )
        os._exit(2)

    _kept_alive.append(handler := ctypes.CFUNCTYPE(None, ctypes.c_int)(leave))
    ctypes.CDLL(None).signal(int(signal.SIGBUS), handler)
