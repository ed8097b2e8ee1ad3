"""The command line of scripts/suites."""

import argparse
import os
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from pathlib import Path

from . import codegen, fetch, torture
from .forkserver import ForkServers
from .model import REPOSITORY, Job, Selection, Settings
from .process import SetupError, stop_all
from .report import Report, read_failures, write_failures

SUITES = ("llvm", "gcc")
LEVELS = ("O1", "O2", "O3", "Os", "Oz")
RECORDS = REPOSITORY / "target/suites"
_SECONDS_BETWEEN_PROGRESS_LINES = 60


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/suites",
        description="Fetches LLVM's CodeGen tests and GCC's torture tests, and runs them with the plugin.",
        epilog="See docs/suites.md.",
    )
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help="llvm or gcc (default: both)")
    add("-k", "--match", action="append", default=[], metavar="GLOB", help="only files of this name; may be repeated")
    add("--max-size", type=_positive, metavar="KB", help="only files of at most this many thousand bytes")
    add("--failed", action="store_true", help="only the failures of the last run")
    add("-j", "--jobs", type=_positive, default=len(os.sched_getaffinity(0)), metavar="N", help="default: every core")
    add("--plugin", type=Path, default=REPOSITORY / "target/release/libmcnf.so", help="default: the release build")
    add("--allocator", default="mcnf", metavar="NAME", help="the value of -regalloc (default: mcnf)")
    add("--flag", action="append", default=[], help="one more llc flag, as --flag=-mcnf-iterations=0; may be repeated")
    add("--compile-limit", type=_positive, default=120, metavar="SECONDS", help="for one compile (default: 120)")
    add("-v", "--verbose", action="store_true", help="say why each test is skipped")
    add = parser.add_argument_group("llvm").add_argument
    add("-f", "--folders", action="append", metavar="LIST", help=f"default: {', '.join(codegen.FOLDERS)}")
    add("--all-lines", action="store_true", help="every distinct RUN line of a file, and not only the first")
    add = parser.add_argument_group("gcc").add_argument
    add("-t", "--targets", action="append", metavar="LIST", help=f"default: {', '.join(torture.targets())}")
    add("-l", "--levels", action="append", metavar="LIST", help=f"of {', '.join(LEVELS)} (default: Oz,O2)")
    add("--run-limit", type=_positive, default=20, metavar="SECONDS", help="for one run (default: 20)")
    return parser


def _choose(kind: str, lists: list[str] | None, known: Collection[str]) -> list[str]:
    """The names in some comma-separated lists, or all that are known if there is no list."""
    names = list(dict.fromkeys(",".join(lists).split(",") if lists else known))
    for name in names:
        if name not in known:
            raise SetupError(f"there is no {kind} called '{name}'; there are {', '.join(known)}")
    return names


def _run_jobs(suite: str, jobs: list[Job], threads: int, report: Report) -> None:
    last_progress = time.monotonic()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for done, future in enumerate(as_completed([pool.submit(job) for job in jobs]), 1):
                for result in future.result():
                    report.add(suite, result)
                if time.monotonic() - last_progress > _SECONDS_BETWEEN_PROGRESS_LINES:
                    last_progress = time.monotonic()
                    print(f"suites: {suite}: {done} of {len(jobs)} jobs done", file=sys.stderr)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            stop_all()
            raise


def _run(options: argparse.Namespace, cleanup: ExitStack) -> int:
    suites = _choose("suite", options.suites, SUITES)
    folders = _choose("folder", options.folders, codegen.FOLDERS)
    known_targets = torture.targets()
    targets = [known_targets[name] for name in _choose("target", options.targets, known_targets)]
    levels = _choose("level", options.levels, LEVELS) if options.levels or options.failed else ["Oz", "O2"]
    plugin = options.plugin.absolute()
    if not plugin.is_file():
        raise SetupError(f"there is no plugin at {plugin}; run cargo build --release, or give --plugin")
    if options.failed:
        suites = [suite for suite in suites if read_failures(RECORDS / f"{suite}.failed")]
        if not suites:
            raise SetupError("the last run left no failures")
    scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mcnf-suites-")))
    flags = tuple(options.flag)
    settings = Settings(plugin, scratch, options.allocator, flags, options.compile_limit, options.run_limit)
    if "llvm" in suites:
        codegen.check(settings)
    if "gcc" in suites:
        torture.prepare(settings, targets)

    report = Report(options.verbose)
    for suite in suites:
        record = RECORDS / f"{suite}.failed"
        only = read_failures(record) if options.failed else None
        selection = Selection(tuple(options.match), options.max_size and options.max_size * 1000, only)
        if suite == "llvm":
            servers = cleanup.enter_context(ForkServers(codegen.LLC, scratch, settings.compile_limit))
            jobs = codegen.jobs(fetch.llvm_codegen(), settings, servers, selection, folders, options.all_lines)
        else:
            jobs = torture.jobs(fetch.gcc_torture(), settings, selection, targets, levels)
        if not jobs:
            print(f"suites: no test of {suite} is selected", file=sys.stderr)
            continue
        try:
            _run_jobs(suite, jobs, options.jobs, report)
        finally:
            write_failures(record, report.results[suite], only or ())
    return report.finish()


def main(arguments: list[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Many tests crash stock too, and a core file or a symbolised stack costs more than a hundred compiles.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.environ["LLVM_DISABLE_SYMBOLIZATION"] = "1"
    # Stray flags would change what is tested, and the printed commands would not show them.
    os.environ.pop("MCNF_FLAGS", None)
    try:
        with ExitStack() as cleanup:
            return _run(options, cleanup)
    except (SetupError, OSError) as error:
        print(f"suites: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("suites: interrupted", file=sys.stderr)
        return 130
