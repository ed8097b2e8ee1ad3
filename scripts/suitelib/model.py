"""What the suites share: the settings of a run, and the verdict on a test."""

import enum
import fnmatch
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Settings:
    plugin: Path
    scratch: Path
    allocator: str = "mcnf"
    flags: tuple[str, ...] = ()
    compile_limit: int = 120
    run_limit: int = 20

    @property
    def stock_flags(self) -> list[str]:
        """The extra flags that LLVM knows without the plugin."""
        return [flag for flag in self.flags if not flag.lstrip("-").startswith("mcnf-")]

    def plugin_flags(self, *more: str) -> list[str]:
        return [f"-regalloc={self.allocator}", "-mcnf-strict", *more, *self.flags]


@dataclass(frozen=True)
class Selection:
    """Which files to take, and, if `only` is given, which of their tests."""

    patterns: tuple[str, ...] = ()
    max_bytes: int | None = None
    only: frozenset[str] | None = None

    def takes_file(self, path: Path, name: str) -> bool:
        spellings = (name, path.name, path.stem)
        if self.patterns and not any(fnmatch.filter(spellings, pattern) for pattern in self.patterns):
            return False
        return self.max_bytes is None or path.stat().st_size <= self.max_bytes

    def takes_test(self, test: str) -> bool:
        return self.only is None or test in self.only


class Verdict(enum.Enum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Result:
    row: str
    test: str
    verdict: Verdict
    cause: str = ""
    command: str = ""


Job = Callable[[], list[Result]]
