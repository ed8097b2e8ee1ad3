"""Prints the verdicts, and remembers the failures for --failed."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from .model import Result, Verdict


class Report:
    def __init__(self, verbose: bool) -> None:
        self.verbose = verbose
        self.results: dict[str, list[Result]] = defaultdict(list)

    def add(self, suite: str, result: Result) -> None:
        self.results[suite].append(result)
        if result.verdict is Verdict.FAILED:
            print(f"FAILED {suite} {result.test}: {result.cause}\n    {result.command}", flush=True)
        elif result.verdict is Verdict.SKIPPED and self.verbose:
            print(f"skipped {suite} {result.test}: {result.cause}", flush=True)

    def finish(self) -> int:
        """Prints the tables and the total, and gives the exit status."""
        total: Counter[Verdict] = Counter()
        for suite, results in self.results.items():
            rows: dict[str, Counter[Verdict]] = defaultdict(Counter)
            for result in results:
                rows[result.row][result.verdict] += 1
                total[result.verdict] += 1
            print(f"\n{suite:<14}" + "".join(f"{verdict.value:>9}" for verdict in Verdict))
            for row in sorted(rows, key=str.casefold):
                print(f"{row:<14}" + "".join(f"{rows[row][verdict]:>9}" for verdict in Verdict))
        print("\n" + ", ".join(f"{total[verdict]} {verdict.value}" for verdict in Verdict))
        return 1 if total[Verdict.FAILED] or not total[Verdict.PASSED] else 0


def read_failures(record: Path) -> frozenset[str]:
    return frozenset(record.read_text().splitlines()) if record.exists() else frozenset()


def write_failures(record: Path, results: list[Result], earlier: Iterable[str]) -> None:
    """Records this run's failures, and those of `earlier` that it did not get to."""
    failures = set(earlier) - {result.test for result in results}
    failures |= {result.test for result in results if result.verdict is Verdict.FAILED}
    record.parent.mkdir(parents=True, exist_ok=True)
    partial = record.with_suffix(f".{os.getpid()}")
    partial.write_text("".join(f"{test}\n" for test in sorted(failures)))
    partial.replace(record)
