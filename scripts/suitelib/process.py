"""Running tools under a time limit, and stopping them all on an interruption."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

_COMPLAINT = re.compile(r"Bad machine code|\berror\b|\bERROR\b|panicked|Unknown command line|Cannot find option")
_running: set[int] = set()
_stopping = threading.Event()


class SetupError(Exception):
    """Bad input or a missing prerequisite: no verdict on the plugin."""


@dataclass(frozen=True)
class Exit:
    """How a command ended. The status is None if it ran out of time, and negative for a signal."""

    status: int | None
    stdout: bytes = b""
    stderr: str = ""

    @property
    def ok(self) -> bool:
        return self.status == 0

    @property
    def cause(self) -> str:
        """The one line that best says what went wrong."""
        if self.status is None:
            return "over the time limit"
        lines = [line.strip() for line in self.stderr.splitlines() if line.strip()]
        if complaint := next(filter(_COMPLAINT.search, lines), None):
            return complaint[:300]
        if self.status < 0:
            passes = [line.split(maxsplit=1)[1] for line in lines if "\tRunning pass" in line]
            return ": ".join([signal.strsignal(-self.status) or f"signal {-self.status}", *passes[-1:]])
        return ": ".join([f"exit status {self.status}", *lines[-1:]])[:300]


def require(tools: Iterable[str]) -> None:
    if missing := sorted({tool for tool in tools if shutil.which(tool) is None}):
        raise SetupError(f"not on the PATH: {', '.join(missing)}; try scripts/setup test")


def _kill(group: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


@contextlib.contextmanager
def started(
    command: Sequence[str], cwd: Path, environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a command with pipes, in a process group that is killed if it outlasts the context."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, cwd=cwd, env=environment, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    ) as process:
        _running.add(process.pid)
        try:
            if _stopping.is_set():
                raise KeyboardInterrupt
            yield process
        finally:
            _running.discard(process.pid)
            if process.returncode is None:
                _kill(process.pid)


def run(command: Sequence[str], cwd: Path, limit: float | None, stdin: bytes | None = None) -> Exit:
    with started(command, cwd) as process:
        try:
            stdout, stderr = process.communicate(stdin, limit)
        except subprocess.TimeoutExpired:
            return Exit(None)
    return Exit(process.returncode, stdout, stderr.decode(errors="replace"))


def stop_all() -> None:
    """Ends the commands of every thread, and makes any later one raise KeyboardInterrupt."""
    _stopping.set()
    for group in _running.copy():
        _kill(group)
