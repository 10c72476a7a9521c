"""Where `dunning dev` gets Temporal and Postgres: from PATH, else conda-forge, else a wheel."""

import fcntl
import os
import re
import shutil
import stat
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from dunning.errors import SetupError

Version = tuple[int, ...]

_CONDAS = ("micromamba", "mamba", "conda")
_INSTALL_SECONDS = 600


@dataclass(frozen=True)
class Program:
    name: str
    path: Path
    version: Version
    source: str
    # It is a wheel's, whose files can be copied elsewhere.
    in_wheel: bool = False

    def __str__(self) -> str:
        return f"{self.name} {dotted(self.version)}, from {self.source} ({self.path})"


@dataclass(frozen=True)
class Wanted:
    name: str
    command: str
    # Finds the version in what `--version` prints.
    version_pattern: str
    # The versions that will do, and why, to follow "needs".
    need: str
    # Why this build will not do, if it will not.
    objection: Callable[[Program], str | None]
    conda_package: str
    wheel: str
    # The command's path in the wheel.
    in_wheel: str
    # Searched after PATH.
    folders: tuple[Path, ...] = ()


def dotted(version: Version) -> str:
    return ".".join(map(str, version))


def version_in(text: str, pattern: str) -> Version | None:
    found = re.search(pattern, text)
    return tuple(map(int, found[1].split("."))) if found else None


def open_to_all(path: Path) -> bool:
    return all(each.stat().st_mode & stat.S_IXOTH for each in (path, *path.parents))


def cache_folder() -> Path:
    # As root, Postgres runs as `nobody`, who cannot enter root's home.
    usual = Path("/var/cache") if os.geteuid() == 0 else Path.home() / ".cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or usual) / "dunning"


def find(wanted: Wanted) -> Program:
    """The first build that will do. What is not there yet is installed into the cache."""
    passed_over: list[str] = []
    for source, path in _candidates(wanted, passed_over):
        version = _version_of(path, wanted.version_pattern)
        if version is None:
            passed_over.append(f"{path} does not give its version")
            continue
        program = Program(wanted.name, path, version, source, source.endswith("wheel"))
        if not (objection := wanted.objection(program)):
            return program
        passed_over.append(f"{path} {objection}")
    lines = [f"this needs {wanted.need}. Put its `{wanted.command}` command on PATH"]
    raise SetupError("\n  ".join(lines + list(dict.fromkeys(passed_over))))


def _version_of(path: Path, pattern: str) -> Version | None:
    with suppress(OSError, subprocess.SubprocessError):
        said = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=60)  # noqa: S603
        return version_in(said.stdout, pattern)
    return None


def _candidates(wanted: Wanted, failures: list[str]) -> Iterator[tuple[str, Path]]:
    installed = _installed_wheel(wanted)
    for folder in (*os.get_exec_path(), *map(str, wanted.folders)):
        found = shutil.which(wanted.command, path=folder)
        # An activated environment puts the wheel's command first on PATH.
        if found and Path(found).resolve() != installed:
            yield "this machine", Path(found).resolve()
    if prefix := _from_conda(wanted, failures):
        yield "conda-forge", prefix / "bin" / wanted.command
    if installed:
        yield f"the {wanted.wheel} wheel", installed
    if target := _from_pip(wanted, failures):
        yield f"the {wanted.wheel} wheel", target / wanted.in_wheel


def _installed_wheel(wanted: Wanted) -> Path | None:
    """Where the `embedded` extra has put the command."""
    try:
        files = metadata.distribution(wanted.wheel)
    except metadata.PackageNotFoundError:
        return None
    script = Path(sysconfig.get_path("scripts")) / wanted.command
    inside = Path(str(files.locate_file(wanted.in_wheel)))
    return next((path.resolve() for path in (inside, script) if path.exists()), None)


def _from_conda(wanted: Wanted, failures: list[str]) -> Path | None:
    prefix = cache_folder() / re.sub(r"\W+", "-", f"conda-forge {wanted.conda_package}")
    conda = next(filter(None, map(shutil.which, _CONDAS)), None)
    command = [conda or "", "create", "--yes", "--quiet", "--prefix", str(prefix)]
    command += ["--override-channels", "--channel", "conda-forge", wanted.conda_package]
    what = f"{wanted.conda_package} from conda-forge"
    return _install(prefix, command if conda else None, what, failures)


def _from_pip(wanted: Wanted, failures: list[str]) -> Path | None:
    pins = (each.partition(";")[0].strip() for each in metadata.requires("dunning") or ())
    [pin] = (each for each in pins if each.startswith(f"{wanted.wheel}=="))
    target = cache_folder() / pin.replace("==", "-")
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    command += ["--no-deps", "--no-compile", "--only-binary=:all:", "--target", str(target), pin]
    return _install(target, command, f"the wheel {pin}", failures)


def _install(
    folder: Path, command: list[str] | None, what: str, failures: list[str]
) -> Path | None:
    """Returns the folder once `command` has filled it, now or earlier."""
    done = folder / "installed"
    if done.exists() or command is None:
        return folder if done.exists() else None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with folder.with_name(f"{folder.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                print(f"Installing {what} into {folder} ...", file=sys.stderr, flush=True)
                shutil.rmtree(folder, ignore_errors=True)
                subprocess.run(  # noqa: S603
                    command,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    text=True,
                    check=True,
                    timeout=_INSTALL_SECONDS,
                    umask=0o022,
                )
                done.touch()
    except (OSError, subprocess.SubprocessError) as error:
        said = error.stderr if isinstance(error, subprocess.CalledProcessError) else ""
        failures.append(
            f"installing {what} failed: {(said.strip() or str(error)).splitlines()[-1]}"
        )
        print(f"{failures[-1][0].upper()}{failures[-1][1:]}", file=sys.stderr, flush=True)
        return None
    return folder
