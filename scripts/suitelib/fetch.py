"""Fetches the suites from the machine's own Debian sources into the cache, without changing apt's state."""

import fcntl
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from .process import SetupError, require, run

# The machine's update hooks clean and refresh system directories, and its extra indexes are large.
_APT_CONFIGURATION = """
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
Acquire::Languages "none";
Dir::Etc::SourceList "/dev/null";
Dir::Etc::SourceParts "{state}/parts";
Dir::State::Lists "{state}/lists";
Dir::Cache "{state}/cache";
"""


def cache_directory() -> Path:
    if chosen := os.environ.get("MCNF_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "mcnf"


def cached(name: str, make: Callable[[Path], Path]) -> Path:
    """The cache's entry `name`. If it is missing, `make` builds it in a scratch directory and says where it is."""
    entry = cache_directory() / "suites" / name
    if entry.is_dir():
        return entry
    entry.parent.mkdir(parents=True, exist_ok=True)
    with entry.with_name(f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not entry.is_dir():
            print(f"suites: fetching {name} into {entry.parent}", file=sys.stderr)
            scratch = entry.with_name(f"{name}.partial")
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            try:
                make(scratch).rename(entry)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    return entry


def retype_one_line(text: str, kind: str) -> str:
    """The `deb` and `deb-src` entries of a sources.list, all as entries of `kind`."""
    entries = re.findall(r"(?m)^[ \t]*deb(?:-src)?[ \t]+(.*)$", text)
    return "".join(f"{kind} {entry}\n" for entry in dict.fromkeys(entries))


def retype_deb822(text: str, kind: str) -> str:
    """The stanzas of a .sources file, all as stanzas of `kind`."""
    return re.sub(r"(?mi)^Types:.*(?:\n[ \t]+\S.*)*", f"Types: {kind}", text)


def _succeed(command: list[str], cwd: Path) -> str:
    ended = run(command, cwd, None)
    if not ended.ok:
        raise SetupError(f"{shlex.join(command)} failed:\n{ended.stderr.strip()}")
    return ended.stdout.decode()


def _apt_get(scratch: Path, kind: str, arguments: list[str]) -> None:
    """Runs apt-get in `scratch`, with package lists of its own for the machine's sources as `kind`."""
    require(["apt-get", "apt-config", "tar", "xz"])
    state = scratch / "apt"
    for directory in ("parts", "lists/partial", "cache/archives/partial"):
        (state / directory).mkdir(parents=True)
    query = ["apt-config", "shell", "LIST", "Dir::Etc::SourceList/f", "PARTS", "Dir::Etc::SourceParts/d"]
    places = dict(word.split("=", 1) for word in shlex.split(_succeed(query, scratch)))
    for number, source in enumerate([Path(places["LIST"]), *sorted(Path(places["PARTS"]).glob("*"))]):
        if source.is_file() and source.suffix in (".list", ".sources"):
            retype = retype_deb822 if source.suffix == ".sources" else retype_one_line
            (state / "parts" / f"{number}{source.suffix}").write_text(retype(source.read_text(), kind))
    (state / "apt.conf").write_text(_APT_CONFIGURATION.format(state=state))
    apt_get = ["apt-get", "-qq", "-c", str(state / "apt.conf")]
    # One source without such an index fails the update, though the package may well come from another.
    update = run([*apt_get, "update"], scratch, None)
    fetch = run([*apt_get, *arguments], scratch, None)
    if not fetch.ok:
        raise SetupError(f"apt-get {shlex.join(arguments)} failed:\n{(update.stderr + fetch.stderr).strip()}")


def _only(directory: Path, pattern: str) -> Path:
    found = list(directory.glob(pattern))
    if len(found) != 1:
        raise SetupError(f"the package has {len(found)} matches for {pattern}, where one was expected")
    return found[0]


def _unpack(scratch: Path, archive: Path, folder: str) -> Path:
    """Unpacks one folder from below the archive's top directory."""
    tree = scratch / "tree"
    tree.mkdir()
    choice = ["--wildcards", "--no-wildcards-match-slash", f"*/{folder}"]
    _succeed(["tar", "--no-same-owner", "-xf", str(archive), *choice], tree)
    return _only(tree, f"*/{folder}")


def llvm_codegen() -> Path:
    def make(scratch: Path) -> Path:
        _apt_get(scratch, "deb-src", ["source", "--download-only", "--only-source", "llvm-toolchain-19"])
        return _unpack(scratch, _only(scratch, "*.orig.tar.xz"), "llvm/test/CodeGen")

    return cached("llvm-19-codegen", make)


def gcc_torture() -> Path:
    def make(scratch: Path) -> Path:
        require(["dpkg-deb"])
        _apt_get(scratch, "deb", ["download", "gcc-12-source"])
        _succeed(["dpkg-deb", "-x", str(_only(scratch, "*.deb")), "package"], scratch)
        archive = _only(scratch, "package/usr/src/gcc-12/gcc-*.tar.xz")
        return _unpack(scratch, archive, "gcc/testsuite/gcc.c-torture/execute")

    return cached("gcc-12-torture", make)
