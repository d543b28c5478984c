"""Making Ctrl-C prompt even inside one long call to LAPACK, where Python cannot see it."""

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
