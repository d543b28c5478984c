"""Running a command for its time and memory, and printing a row."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True)
class Measurement:
    seconds: float
    #: Peak resident bytes, without and with mapped files. Sampled every 0.1 s.
    own_memory: int = 0
    all_memory: int = 0
    output: str = ""

    def of_step(self, seconds: float) -> "Measurement":
        return replace(self, seconds=seconds)


def measure(command: list[Any], **keywords: Any) -> Measurement:
    own = everything = 0
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)), stdout=log, stderr=subprocess.STDOUT, **keywords
        )
        # Sampling takes processor time, which a short command would notice.
        while process.poll() is None and time.perf_counter() - start < 0.5:
            time.sleep(0.002)
        while process.poll() is None:
            with suppress(psutil.Error):
                # Debian's plink2 is a script that starts the real program.
                usage = max(p.memory_info() for p in [process, *process.children()])
                own, everything = (
                    max(own, usage.rss - getattr(usage, "shared", 0)),
                    max(everything, usage.rss),
                )
                process.wait(0.1)
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if process.returncode:
        sys.exit(f"{command} failed:\n{output[-3000:]}")
    return Measurement(seconds, own, everything, output)


@dataclass
class Bench:
    folder: Path
    threads: int
    quick: bool
    public: Path | None
    #: Peers' measurements, so that several rows of one run can share them.
    known: dict[Any, Measurement] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.out = self.folder / "out"

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def ours(self, *words: Any, **keywords: Any) -> Measurement:
        flags = ["--threads", self.threads, "--out", self.out, "--quiet"]
        return measure([sys.executable, "-m", "sbr_toolkit", *words, *flags], **keywords)

    def result(self, name: str = "summary") -> dict[str, Any]:
        return json.loads((self.out / f"{name}.json").read_text())

    def has(self, program: str) -> bool:
        if not shutil.which(program):
            print(f"skipped: {program} is not installed")
        return bool(shutil.which(program))

    def print_header(self) -> None:
        print(
            "| work | ours (s) | memory (GB), with mapped files | peer | peer (s) | peer / ours "
            "| check |"
        )
        print("| --- | --- | --- | --- | --- | --- | --- |", flush=True)

    def row(
        self,
        work: str,
        ours: Measurement,
        peer_name: str = "",
        peer: Measurement | None = None,
        check: str = "",
    ) -> None:
        memory = (
            f"{ours.own_memory / 1e9:.2f}, {ours.all_memory / 1e9:.2f}" if ours.all_memory else ""
        )
        versus = ["", ""]
        if peer:
            peak = f" ({peer.all_memory / 1e9:.2f} GB)" if peer.all_memory else ""
            peer_name, versus = (
                peer_name + peak,
                [f"{peer.seconds:.2f}", f"{peer.seconds / ours.seconds:.2f}"],
            )
        print(
            "| "
            + " | ".join([work, f"{ours.seconds:.2f}", memory, peer_name, *versus, check])
            + " |",
            flush=True,
        )


def agreement(what: str, difference: float, tolerance: float) -> str:
    if not difference <= tolerance:
        sys.exit(f"the answers disagree: {what} differs by {difference:.3g}, over {tolerance:g}")
    return f"{what} within {difference:.1g}"
