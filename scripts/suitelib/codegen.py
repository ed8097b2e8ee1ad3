"""LLVM's llvm/test/CodeGen: whatever stock llc compiles and verifies, the plugin must too."""

import re
import shlex
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from . import runlines
from .forkserver import ForkServers
from .model import Job, Result, Selection, Settings, Verdict
from .process import Exit, SetupError, require, run
from .runlines import RunLine

LLC = "llc-22"
FOLDERS = (
    *("X86", "ARM", "Thumb", "Thumb2", "RISCV", "AArch64"),
    *("AVR", "BPF", "Hexagon", "Lanai", "LoongArch", "M68k", "Mips", "MSP430", "PowerPC", "SPARC", "SystemZ"),
    *("VE", "XCore", "Xtensa", "Generic", "WinCFGuard", "WinEH"),
)
OBJECTIVES = {"size": ("-mcnf-objective=size", "-mcnf-isel=noltis"), "speed": ("-mcnf-objective=speed",)}


@dataclass(frozen=True)
class Compile:
    """One file under one RUN line. An objective of None stands for stock llc."""

    settings: Settings
    path: Path
    line: RunLine
    filetype: str = "obj"

    def commands(self, objective: str | None) -> list[list[str]]:
        settings = self.settings
        ours = settings.stock_flags
        if objective:
            ours = ["-load", str(settings.plugin), *settings.plugin_flags(*OBJECTIVES[objective])]
        llc = [LLC, *self.line.flags, *ours, "-verify-machineinstrs", f"-filetype={self.filetype}", "-o", "/dev/null"]
        if self.line.sed:
            return [["sed", "--sandbox", *self.line.sed, str(self.path)], llc]
        return [[*llc, str(self.path)]]

    def run(self, objective: str | None) -> Exit:
        piped = None
        for command in self.commands(objective):
            ended = run(command, self.settings.scratch, self.settings.compile_limit, piped)
            if not ended.ok:
                break
            piped = ended.stdout
        return ended

    def passes_forked(self, objective: str, servers: ForkServers) -> bool:
        """The quick way to compile, which cannot say why it fails."""
        *filters, (_, *arguments) = self.commands(objective)
        if not filters:
            return servers.succeeds(arguments)
        edited = run(filters[0], self.settings.scratch, self.settings.compile_limit)
        with tempfile.NamedTemporaryFile(dir=self.settings.scratch, suffix=".ll", buffering=0) as file:
            file.write(edited.stdout)
            return edited.ok and servers.succeeds([*arguments, file.name])

    def eased(self, stock: Exit) -> "Compile | None":
        """What to try when stock fails: the same without the options that LLVM has lost, or else with no object."""
        unknown = {runlines.option_name(flag) for flag in re.findall(r"line argument '(-.*?)'", stock.stderr)}
        flags = tuple(flag for flag in self.line.flags if runlines.option_name(flag) not in unknown)
        if flags != self.line.flags:
            return replace(self, line=replace(self.line, flags=flags))
        if self.filetype == "obj" and stock.status is not None and "Bad machine code" not in stock.stderr:
            return replace(self, filetype="asm")
        return None


def judge(row: str, test: str, attempt: Compile, servers: ForkServers) -> Result:
    """Compiles for each objective. Stock runs only once the plugin has failed."""
    for objective in OBJECTIVES:
        if attempt.passes_forked(objective, servers):
            continue
        while not (ours := attempt.run(objective)).ok:
            stock = attempt.run(None)
            if stock.ok:
                command = " | ".join(map(shlex.join, attempt.commands(objective)))
                return Result(row, test, Verdict.FAILED, f"for {objective}: {ours.cause}", command)
            eased = attempt.eased(stock)
            if eased is None:
                return Result(row, test, Verdict.SKIPPED, f"stock: {stock.cause}")
            attempt = eased
    return Result(row, test, Verdict.PASSED)


def _run_file(
    settings: Settings, servers: ForkServers, selection: Selection, all_lines: bool, path: Path, name: str
) -> list[Result]:
    row = name.partition("/")[0]
    lines = runlines.parse(path.read_text(errors="replace"), path)
    if not lines:
        return [Result(row, name, Verdict.SKIPPED, "no usable llc line")]
    tests = [(f"{name} RUN {line.number}", line) for line in (lines if all_lines or selection.only else lines[:1])]
    return [
        judge(row, test, Compile(settings, path, line), servers) for test, line in tests if selection.takes_test(test)
    ]


def check(settings: Settings) -> None:
    """Refuses settings under which nothing compiles, as every test would then fail or be skipped."""
    require([LLC, "sed"])
    probe = settings.scratch / "probe.ll"
    probe.write_text("")
    for objective in (None, *OBJECTIVES):
        ended = Compile(settings, probe, RunLine(1, ())).run(objective)
        if not ended.ok:
            raise SetupError(f"{LLC} does not take the plugin or the flags:\n{ended.stderr.strip() or ended.cause}")


def jobs(
    root: Path, settings: Settings, servers: ForkServers, selection: Selection, folders: list[str], all_lines: bool
) -> list[Job]:
    """A job for each file."""
    files = {test.partition(" RUN ")[0] for test in selection.only or ()}
    found: list[Job] = []
    for folder in folders:
        for path in sorted((root / folder).rglob("*.ll")):
            name = str(path.relative_to(root))
            if selection.takes_file(path, name) and (selection.only is None or name in files):
                found.append(partial(_run_file, settings, servers, selection, all_lines, path, name))
    return found
