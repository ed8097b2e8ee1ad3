"""Runs a program many times for the cost of loading it once. Loading libLLVM takes longer than a typical test."""

import os
import subprocess
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from .process import SetupError, require, run, started


class ForkServers(ExitStack):
    """A waiting copy of the program for each thread that asks, until the context ends."""

    def __init__(self, program: str, scratch: Path, limit: int) -> None:
        super().__init__()
        self._program = program
        self._scratch = scratch
        self._servers: dict[int, subprocess.Popen[bytes]] = {}
        require(["clang-22"])
        source = str(Path(__file__).with_name("forkserver.c"))
        built = run(["clang-22", "-shared", "-fPIC", f"-DLIMIT={limit}", source, "-o", "forkserver.so"], scratch, None)
        if not built.ok:
            raise SetupError(f"cannot build {source}: {built.cause}")

    def succeeds(self, arguments: Sequence[str]) -> bool:
        """Whether the program exits with 0. False also if it could not be run this way, so repeat what fails."""
        if not all(arguments):
            return False
        thread = threading.get_ident()
        if thread not in self._servers:
            # A relative path, since LD_PRELOAD cannot hold one with a space.
            environment = {**os.environ, "LD_PRELOAD": "./forkserver.so"}
            self._servers[thread] = self.enter_context(started([self._program], self._scratch, environment))
        server = self._servers[thread]
        assert server.stdin and server.stdout
        try:
            os.write(server.stdin.fileno(), os.fsencode("\0".join([*arguments, "", ""])))
        except BrokenPipeError:
            return False
        return server.stdout.read(1) == b"\1"
