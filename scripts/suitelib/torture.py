"""GCC's gcc.c-torture/execute: whatever runs when stock clang builds it must run when the plugin does.

Starting clang, linking and starting qemu each cost more than a typical test, so a batch of tests shares one of each.
A batch can only pass a test. Any other gets its verdict from ordinary builds of its own.
"""

import platform
import re
import shlex
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from . import elf
from .model import REPOSITORY, Job, Result, Selection, Settings, Verdict
from .process import Exit, SetupError, require, run

CLANG = "clang-22"
BATCH = 100
# -w does not silence the warnings that clang makes errors of.
_OLD_C = ("int-conversion", "incompatible-pointer-types", "implicit-int", "implicit-function-declaration")
_CFLAGS = ("-std=gnu89", "-fwrapv", "-w", "-Wno-return-mismatch", *(f"-Wno-{warning}" for warning in _OLD_C))
_LINK = ("-static", "-fuse-ld=lld", "-lm")
_HONOURED = re.compile(
    r"-std=(gnu|c)(89|90|99|11|17)|-fgnu89-inline|-fno-builtin(-\w+)?|-f(un)?signed-char|-ffast-math"
    r"|-finstrument-functions|-fno-(strict-aliasing|inline|trapping-math)"
)


@dataclass(frozen=True)
class Target:
    name: str
    triple: str
    flags: tuple[str, ...]

    @property
    def clang(self) -> list[str]:
        return [CLANG, f"--target={self.triple}", *self.flags]

    @property
    def emulator(self) -> list[str]:
        """What goes before a program to run it."""
        architecture = self.triple.partition("-")[0]
        architecture = "arm" if architecture.startswith("arm") else architecture.replace("i686", "i386")
        host = platform.machine()
        return [] if architecture == host or (architecture, host) == ("i386", "x86_64") else [f"qemu-{architecture}"]


def targets() -> dict[str, Target]:
    """The Linux targets of the mcnf command, from its source."""
    source = (REPOSITORY / "src/bin/mcnf/targets.rs").read_text()
    found = re.findall(r'target\("([^"]+)", "([^"]+-linux-[^"]+)", &\[(.*?)\]\)', source)
    return {name: Target(name, triple, tuple(re.findall(r'"(.*?)"', flags))) for name, triple, flags in found}


def dg_options(text: str) -> tuple[str, ...]:
    """The options that a test asks for on every target, as far as they mean the same to clang."""
    asked = re.findall(r'\{\s*dg-(?:additional-)?options\s+(?:"([^"]*)"|\{\s*"([^"]*)"\s*\})\s*\}', text)
    options = tuple(filter(_HONOURED.fullmatch, " ".join(bare + braced for bare, braced in asked).split()))
    # Such a test reads its callers' frames. Clang omits frame pointers unasked, and it would then pass only by luck.
    needs_frames = re.search(r'dg-skip-if[^\n]*\{ \*-\*-\* \} "-fomit-frame-pointer"', text)
    return (*options, "-fno-omit-frame-pointer") if needs_frames else options


@dataclass(frozen=True)
class Build:
    """A way to build tests."""

    settings: Settings
    target: Target
    level: str
    options: tuple[str, ...] = ()

    @property
    def row(self) -> str:
        return f"{self.target.name} -{self.level}"

    def clang(self, with_plugin: bool) -> list[str]:
        command = [*self.target.clang, f"-{self.level}", *_CFLAGS, *self.options]
        if with_plugin:
            command.append(f"-fpass-plugin={self.settings.plugin}")
        flags = self.settings.plugin_flags() if with_plugin else self.settings.stock_flags
        return command + [word for flag in flags for word in ("-mllvm", flag)]

    def commands(self, source: Path, with_plugin: bool) -> tuple[list[str], list[str]]:
        """Those that build and run one test by itself."""
        program = f"./{source.stem}.exe"
        build = [*self.clang(with_plugin), "-fno-crash-diagnostics", str(source), *_LINK, "-o", program]
        return build, [*self.target.emulator, program]

    def failure(self, source: Path, with_plugin: bool, work: Path) -> str | None:
        """Why the test fails by itself, if it does."""
        build, start = self.commands(source, with_plugin)
        if not (built := run(build, work, self.settings.compile_limit)).ok:
            return f"building: {built.cause}"
        ran = run(start, work, self.settings.run_limit)
        return None if ran.ok else f"running: {ran.cause}"


def judge(build: Build, test: str, source: Path, work: Path) -> Result:
    """The verdict on a test that did not pass in its batch. Mostly stock fails it too, so stock goes first."""
    if cause := build.failure(source, False, work):
        return Result(build.row, test, Verdict.SKIPPED, f"stock: {cause}")
    if cause := build.failure(source, True, work):
        return Result(
            build.row, test, Verdict.FAILED, cause, " && ".join(map(shlex.join, build.commands(source, True)))
        )
    return Result(build.row, test, Verdict.PASSED)


def _front_end(build: Build, folder: Path, work: Path) -> list[str]:
    """The driver's `clang -cc1` command without its files. Unlike the driver, it compiles many in one process."""
    listing = run([*build.clang(True), "-iquote", str(folder), "-###", "-c", "t0.c"], work, None)
    words = shlex.split(next((line for line in listing.stderr.splitlines() if '"-cc1"' in line), ""))
    if not words:
        raise SetupError(f"{CLANG} -### gave no command: {listing.cause}")
    for option in ("-o", "-main-file-name"):
        del words[words.index(option) : words.index(option) + 2]
    words.remove("t0.c")
    return words


def _compile(build: Build, sources: list[Path], work: Path) -> list[int]:
    """Compiles source N to tN.o, and gives the numbers of those that compiled."""
    for number, source in enumerate(sources):
        (work / f"t{number}.c").symlink_to(source)
    front_end = _front_end(build, sources[0].parent, work)
    compiled: list[int] = []
    waiting = list(range(len(sources)))
    while waiting:
        run([*front_end, *(f"t{number}.c" for number in waiting)], work, build.settings.compile_limit)
        # clang writes no object from the first error on: start again after the file that had it.
        while waiting and (work / f"t{waiting[0]}.o").exists():
            compiled.append(waiting.pop(0))
        del waiting[:1]
    return compiled


def _runner(settings: Settings, target: Target) -> Path:
    return settings.scratch / f"runner-{target.name}.o"


def _link(build: Build, objects: list[str], work: Path) -> Exit:
    runner = str(_runner(build.settings, build.target))
    command = [*build.target.clang, runner, *objects, *_LINK, "-Wl,--error-limit=0,--threads=1,-s", "-o", "batch"]
    return run(command, work, build.settings.compile_limit)


def _passing_together(build: Build, sources: list[Path], work: Path) -> set[int]:
    objects = []
    for number in _compile(build, sources, work):
        path = work / f"t{number}.o"
        if renamed := elf.prefix_definitions(path.read_bytes(), f"t{number}_"):
            path.write_bytes(renamed)
            objects.append(path.name)
    while objects:
        if (linked := _link(build, objects, work)).ok:
            ran = run([*build.target.emulator, "./batch"], work, build.settings.run_limit * (len(objects) + 1))
            return set(map(int, ran.stdout.split()))
        blamed = set(re.findall(r"\bt\d+\.o\b", linked.stderr)).intersection(objects)
        objects = [name for name in objects if name not in blamed] if blamed else []
    return set()


def _run_batch(build: Build, tests: list[tuple[str, Path]]) -> list[Result]:
    with tempfile.TemporaryDirectory(dir=build.settings.scratch) as directory:
        work = Path(directory)
        passing = _passing_together(build, [source for _, source in tests], work)
        return [
            Result(build.row, test, Verdict.PASSED) if number in passing else judge(build, test, source, work)
            for number, (test, source) in enumerate(tests)
        ]


def prepare(settings: Settings, chosen: list[Target]) -> None:
    """Builds each target's runner. Refuses settings under which nothing runs, as every test would then be skipped."""
    require([CLANG, *(tool for target in chosen for tool in target.emulator)])
    probe = settings.scratch / "probe.c"
    probe.write_text("int main(void) { return 0; }\n")
    defines = [f"-DTESTS={' '.join(f'X({number})' for number in range(BATCH))}", f"-DLIMIT={settings.run_limit}"]
    for target in chosen:
        source, runner = Path(__file__).with_name("runner.c"), _runner(settings, target)
        built = run([*target.clang, *defines, "-c", str(source), "-o", str(runner)], settings.scratch, None)
        build = Build(settings, target, "O2")
        if cause := build.failure(probe, False, settings.scratch) if built.ok else built.cause:
            raise SetupError(f"an empty program fails for {target.name}: {cause}; try scripts/setup test")
    ended = run([*Build(settings, chosen[0], "O2").clang(True), "-c", "-xir", "/dev/null"], settings.scratch, None)
    if not ended.ok:
        raise SetupError(f"{CLANG} does not take the plugin or the flags:\n{ended.stderr.strip() or ended.cause}")


def jobs(root: Path, settings: Settings, selection: Selection, chosen: list[Target], levels: list[str]) -> list[Job]:
    """A job for each batch. The tests of one have the same folder and options."""
    groups: dict[tuple[Path, tuple[str, ...]], list[Path]] = defaultdict(list)
    for path in [*sorted(root.glob("*.c")), *sorted(root.glob("ieee/*.c"))]:
        if selection.takes_file(path, str(path.relative_to(root))):
            groups[path.parent, dg_options(path.read_text(errors="replace"))].append(path)
    found: list[Job] = []
    for target, level, ((_, options), paths) in product(chosen, levels, groups.items()):
        build = Build(settings, target, level, options)
        tests = [(f"{path.relative_to(root)} {build.row}", path) for path in paths]
        tests = [(test, path) for test, path in tests if selection.takes_test(test)]
        found += [partial(_run_batch, build, tests[start : start + BATCH]) for start in range(0, len(tests), BATCH)]
    return found
