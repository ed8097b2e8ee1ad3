"""Reads the llc flags out of the RUN lines of one of LLVM's tests."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# Options that choose the output, the allocator or a part of the pipeline, that only print, or that need -O0.
_DROPPED_WITH_VALUE = re.compile(
    r"o|filetype|(\w+-)?regalloc(-npm)?|(stop|start|print)-(before|after)|run-pass|passes|debug-(only|pass)"
    r"|pass-remarks(-[a-z]+)?|split-dwarf-output|info-output-file|filter-print-funcs"
)
_DROPPED = re.compile(
    r"verify-machineinstrs|optimize-regalloc|enable-new-pm|debug|stats|time-(passes|trace)|print-.*|view-.*"
    r"|help.*|version|fast-isel-abort"
)
_LLC = ("llc", "%llc_dwarf")
_OPERATOR = re.compile(r"[|&;<>]+")


@dataclass(frozen=True)
class RunLine:
    """A way to compile a file: llc's flags, and the arguments of a sed that the file first goes through."""

    number: int
    flags: tuple[str, ...]
    sed: tuple[str, ...] = ()


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each RUN line with its continuations, numbered from 1 as they come."""
    number, pending = 0, ""
    for part in re.findall(r"RUN:(.*)", text):
        pending += part.rstrip()
        if pending.endswith("\\"):
            pending = pending[:-1] + " "
        else:
            number += 1
            yield number, pending
            pending = ""


def _pipelines(line: str) -> list[list[list[str]]]:
    """The words of each command of each pipeline. Output redirections go, and `< file` becomes `file`."""
    lexer = shlex.shlex(re.sub(r"(?<=\s)[12]>", ">", line), posix=True, punctuation_chars="|&;<>")
    lexer.whitespace_split = True
    lexer.commenters = ""
    try:
        words = iter(list(lexer))
    except ValueError:
        return []
    pipelines: list[list[list[str]]] = [[[]]]
    for word in words:
        if not _OPERATOR.fullmatch(word):
            pipelines[-1][-1].append(word)
        elif ">" in word:
            next(words, None)
        elif word in ("|", "|&"):
            pipelines[-1].append([])
        elif word != "<":
            pipelines.append([[]])
    return pipelines


def option_name(word: str) -> str:
    return word.lstrip("-").partition("=")[0] if word.startswith("-") else ""


def _kept_flags(words: list[str], path: Path) -> list[str]:
    kept: list[str] = []
    rest = iter(words)
    for word in rest:
        name = option_name(word)
        if _DROPPED_WITH_VALUE.fullmatch(name):
            if "=" not in word:
                next(rest, None)
        elif not _DROPPED.fullmatch(name) and word not in ("%s", "-") and "%t" not in word:
            kept.append(word.replace("%s", str(path)).replace("%S", str(path.parent)).replace("%p", str(path.parent)))
    return kept


def parse(text: str, path: Path) -> list[RunLine]:
    """The distinct usable lines, the best first.

    Lines keep their order, except that one at -O0, which is raised to -O2, comes after the others, and one whose input
    was made by a tool other than sed, which gets the file as it is, comes last. `not llc` is not usable.
    """
    ranked: list[tuple[bool, bool, RunLine]] = []
    for number, line in _logical_lines(text):
        for pipeline in _pipelines(line) if "llc" in line else []:
            for position, command in enumerate(pipeline):
                if not command or command[0] not in _LLC:
                    continue
                first = pipeline[0]
                is_edited = position == 1 and first[:1] == ["sed"] and "%s" in first
                sed = tuple(word for word in first[1:] if word != "%s") if is_edited else ()
                flags = _kept_flags(command[1:], path)
                raised = ["-O2" if re.fullmatch(r"--?O=?0", flag) else flag for flag in flags]
                is_indirect = not is_edited and "%s" not in command
                ranked.append((is_indirect, raised != flags, RunLine(number, tuple(raised), sed)))
    distinct: dict[tuple[tuple[str, ...], tuple[str, ...]], RunLine] = {}
    for _, _, found in sorted(ranked, key=lambda entry: entry[:2]):
        distinct.setdefault((tuple(sorted(found.flags)), found.sed), found)
    return list(distinct.values())
