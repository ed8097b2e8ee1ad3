"""Tests of scripts/suites. They need no network, no suite and no plugin."""

import contextlib
import io
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from . import cli, fetch, runlines, torture
from .forkserver import ForkServers
from .model import Selection, Settings, Verdict
from .runlines import RunLine

# Stands in for llc. A test file holds the shell code that decides how its compile ends.
_FAKE_LLC = """#!/bin/sh
for file; do :; done
has() { case "$arguments" in *"$1"*) ;; *) return 1 ;; esac; }
arguments=$*
. "$file"
"""


def _parse(*lines: str) -> list[RunLine]:
    return runlines.parse("".join(f"; RUN: {line}\n" for line in lines), Path("/t/a.ll"))


class RunLines(unittest.TestCase):
    def test_joins_continuations_and_stops_at_the_pipe(self) -> None:
        found = _parse("llc < %s -mtriple x86_64 \\", "-mattr='+a,+b' 2>&1 | FileCheck %s --check-prefix=A")
        self.assertEqual(found, [RunLine(1, ("-mtriple", "x86_64", "-mattr=+a,+b"))])

    def test_drops_what_conflicts(self) -> None:
        line = "llc -o - %s -regalloc=basic --stop-after isel -filetype=obj -verify-machineinstrs=0 -mcpu=z >%t 2> %t.e"
        self.assertEqual(_parse(line), [RunLine(1, ("-mcpu=z",))])

    def test_puts_o0_last_and_raises_it(self) -> None:
        found = _parse("llc -O0 -a %s", "llc -O=0 -b %s", "llc -c %s")
        self.assertEqual(found, [RunLine(3, ("-c",)), RunLine(1, ("-O2", "-a")), RunLine(2, ("-O2", "-b"))])

    def test_keeps_one_of_equal_lines(self) -> None:
        self.assertEqual(_parse("llc -a -b <%s", "llc -b -a %s -o %t"), [RunLine(1, ("-a", "-b"))])

    def test_keeps_sed(self) -> None:
        self.assertEqual(_parse("sed 's/a|b/i32/g' %s | llc -a"), [RunLine(1, ("-a",), ("s/a|b/i32/g",))])

    def test_prefers_a_line_that_reads_the_file_itself(self) -> None:
        found = _parse("opt %s -o %t && llc -a %t", "llc -b %s")
        self.assertEqual(found, [RunLine(2, ("-b",)), RunLine(1, ("-a",))])

    def test_ignores_unusable_lines(self) -> None:
        self.assertEqual(_parse("not llc %s", "not --crash llc %s", "opt %s | grep llc", "llc 'open %s"), [])

    def test_takes_unconditional_dg_options(self) -> None:
        text = """/* { dg-options "-fgnu89-inline -ftree-pre" } */ /* { dg-additional-options { "-std=gnu99" } } */
            /* { dg-options "-ffast-math" { target alpha*-*-* } } */"""
        self.assertEqual(torture.dg_options(text), ("-fgnu89-inline", "-std=gnu99"))

    def test_keeps_frame_pointers_for_a_test_that_needs_them(self) -> None:
        text = '/* { dg-skip-if "walks the stack" { *-*-* } "-fomit-frame-pointer" "" } */'
        self.assertEqual(torture.dg_options(text), ("-fno-omit-frame-pointer",))


class InScratch(unittest.TestCase):
    def setUp(self) -> None:
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="with space ")))
        self.enterContext(mock.patch.dict(os.environ, MCNF_CACHE=str(self.scratch)))
        self.errors = self.enterContext(contextlib.redirect_stderr(io.StringIO()))


class Fetching(InScratch):
    def test_retypes_both_styles_of_source(self) -> None:
        one_line = "# deb file:/a s main\ndeb [arch=amd64] file:/b s main\ndeb-src [arch=amd64] file:/b s main\n"
        self.assertEqual(fetch.retype_one_line(one_line, "deb-src"), "deb-src [arch=amd64] file:/b s main\n")
        self.assertEqual(fetch.retype_deb822("types: deb\n deb-src\nURIs: a\n", "deb-src"), "Types: deb-src\nURIs: a\n")

    def test_an_interruption_leaves_no_entry(self) -> None:
        def interrupted(scratch: Path) -> Path:
            (scratch / "half").mkdir()
            raise KeyboardInterrupt

        self.assertRaises(KeyboardInterrupt, fetch.cached, "entry", interrupted)
        self.assertEqual([path.name for path in (self.scratch / "suites").iterdir()], ["entry.lock"])


class Forking(InScratch):
    def test_answers_each_request_by_its_own_arguments(self) -> None:
        (self.scratch / "good.ll").write_text("define void @f() { ret void }")
        (self.scratch / "bad.ll").write_text("define")
        requests = (["good.ll", "-O1"], ["good.ll", "-no-such-flag"], ["bad.ll"], ["good.ll"])
        with ForkServers("llc-22", self.scratch, 60) as servers:
            self.assertEqual([servers.succeeds(request) for request in requests], [True, False, False, True])


class LlvmVerdicts(InScratch):
    def setUp(self) -> None:
        super().setUp()
        self.llc = self.scratch / "llc-22"
        self.llc.write_text(_FAKE_LLC)
        self.llc.chmod(0o755)
        self.folder = self.scratch / "suites/llvm-19-codegen/X86"
        self.folder.mkdir(parents=True)
        self.enterContext(mock.patch.dict(os.environ, PATH=f"{self.scratch}:{os.environ['PATH']}"))
        self.enterContext(mock.patch.object(cli, "RECORDS", self.scratch))

    def add(self, name: str, behaviour: str) -> None:
        (self.folder / f"{name}.ll").write_text(f"# RUN: llc -old %s\n{behaviour}\n")

    def suites(self, *arguments: str) -> tuple[int, list[str]]:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            status = cli.main(["llvm", "--plugin", str(self.llc), *arguments])
        return status, printed.getvalue().splitlines()

    def expect(self, status: int, total: str, *arguments: str) -> list[str]:
        actual, lines = self.suites(*arguments)
        self.assertEqual((actual, lines[-1]), (status, total))
        return lines

    def test_reports_a_failure_and_runs_it_again(self) -> None:
        self.add("good", "true")
        self.add("bad", "if has objective=speed; then echo '*** Bad machine code' >&2; exit 7; fi")
        lines = self.expect(1, "1 passed, 1 failed, 0 skipped")
        self.assertEqual(lines[0], "FAILED llvm X86/bad.ll RUN 1: for speed: *** Bad machine code")
        self.assertEqual(subprocess.run(shlex.split(lines[1]), capture_output=True, check=False).returncode, 7)
        self.expect(1, "0 passed, 1 failed, 0 skipped", "--failed")
        self.add("bad", "true")
        self.expect(0, "1 passed, 0 failed, 0 skipped", "--failed")
        self.assertEqual(self.suites("--failed"), (2, []))

    def test_skips_what_stock_fails_and_fails_if_nothing_ran(self) -> None:
        self.add("a", "false")
        self.expect(1, "0 passed, 0 failed, 1 skipped")
        self.expect(1, "0 passed, 0 failed, 0 skipped", "-k", "absent")

    def test_needs_an_object_only_where_stock_makes_one(self) -> None:
        self.add("neither", "has filetype=asm")
        self.add("only-stock", "has filetype=asm || ! has regalloc")
        self.assertIn("only-stock", self.expect(1, "1 passed, 1 failed, 0 skipped")[0])

    def test_drops_an_option_that_llvm_has_lost(self) -> None:
        self.add("a", """if has '-old '; then echo "command line argument '-old'." >&2; exit 1; fi""")
        self.expect(0, "1 passed, 0 failed, 0 skipped")

    def test_a_hang_is_a_failure(self) -> None:
        self.add("a", "if has regalloc; then sleep 60; fi")
        self.assertIn("time limit", self.expect(1, "0 passed, 1 failed, 0 skipped", "--compile-limit=1")[0])

    def test_refuses_bad_input(self) -> None:
        for argument, message in (("-fZ80", "no folder called 'Z80'"), ("--plugin=absent", "no plugin at")):
            self.assertEqual(self.suites(argument), (2, []))
            self.assertIn(message, self.errors.getvalue())


class GccVerdicts(InScratch):
    """Real builds, in which a macro stands in for the plugin."""

    PROGRAMS = (
        ("a-passes", "int shared = 1; main() { return shared - 1; }", Verdict.PASSED),
        ("b-is-no-c", "}", Verdict.SKIPPED),
        ("c-exits", "int shared = 2; main() { exit(shared - 2); }", Verdict.PASSED),
        ("d-is-miscompiled", "main() { if (PLUGIN) abort(); return 0; }", Verdict.FAILED),
        ("e-does-not-compile", "int a[-PLUGIN]; main() { return 0; }", Verdict.FAILED),
        ("f-does-not-link", "main() { return PLUGIN && missing(); }", Verdict.FAILED),
        ("g-constructs", "__attribute__((constructor)) f() { _exit(0); } main() { return 1; }", Verdict.PASSED),
        ("h-always-fails", "main() { return 1; }", Verdict.SKIPPED),
    )

    def test_a_batch_gives_each_test_its_own_verdict(self) -> None:
        def clang(build: torture.Build, with_plugin: bool) -> list[str]:
            return [*build.target.clang, "-O2", "-std=gnu89", "-w", f"-DPLUGIN={with_plugin:d}"]

        self.enterContext(mock.patch.object(torture.Build, "clang", clang))
        judge = self.enterContext(mock.patch.object(torture, "judge", wraps=torture.judge))
        root = self.scratch / "execute"
        root.mkdir()
        for name, source, _ in self.PROGRAMS:
            (root / f"{name}.c").write_text(source)
        settings = Settings(Path("unused"), self.scratch)
        targets = torture.targets()
        self.assertEqual(len(targets), 7)
        for target in (targets["x86-64"], targets["thumb1"]):
            judge.reset_mock()
            torture.prepare(settings, [target])
            [job] = torture.jobs(root, settings, Selection(), [target], ["O2"])
            self.assertEqual([result.verdict for result in job()], [verdict for *_, verdict in self.PROGRAMS])
            self.assertEqual(judge.call_count, len(self.PROGRAMS) - 2, "a and c must pass in the batch")
