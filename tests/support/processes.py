"""The command line in a process of its own."""

import subprocess
import sys


def in_process(line, before="", **keywords):
    # A suite started in the background inherits an ignored Ctrl-C, which a terminal would not.
    as_in_a_terminal = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = f"{as_in_a_terminal}\n{before}\nfrom sbr_toolkit.cli.main import main; main()"
    return subprocess.run(
        [sys.executable, "-c", script, *line.split()], capture_output=True, text=True, **keywords
    )
