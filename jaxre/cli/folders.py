"""The folder of a run's results. One run has it at a time, and old results stay until new ones are complete.

A run writes into a subfolder, and moves its files up only at its end. Checkpoints lie in the folder itself,
where the next run finds them however this one ends.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from jaxre.errors import JaxreError

RECORD = "run.json"
CHECKPOINTS = "checkpoint_*.npz"
WORKSPACE = "jaxre_in_progress"
LOCK = ".jaxre.lock"  # the system releases it when its process ends, even by a kill


def _record(folder: Path) -> dict[str, Any]:
    """What the last run said of itself; nothing if there was none."""
    with contextlib.suppress(OSError, ValueError):
        if isinstance(record := json.loads((folder / RECORD).read_text(encoding="utf-8")), dict):
            return record
    return {}


def _is_free(folder: Path) -> bool:
    """Whether nothing in it is a finished result or the user's own: it is empty, or its run was broken off."""
    if not folder.is_dir():
        return not folder.exists()
    record, resumable = _record(folder), any(folder.glob(CHECKPOINTS))
    if record:
        return record.get("outcome") == "interrupted" or (resumable and bool(record.get("error")))
    return resumable or all(path.name in (WORKSPACE, LOCK) for path in folder.iterdir())


def _numbered(first: Path) -> Iterator[Path]:
    yield first
    yield from (Path(f"{first}-{number}") for number in itertools.count(2))


class OutputFolder:
    """A folder that this run has to itself, until `release`.

    Attributes:
        path: Where the results end up.
        workspace: Where they are written in the meantime.
        finished_checkpoints: Those of estimations whose results are in the workspace.
    """

    def __init__(self, path: Path) -> None:
        """Raises `Timeout` if another run has the folder."""
        self.path, self.workspace = path, path / WORKSPACE
        self.finished_checkpoints: list[Path] = []
        self._made = [folder for folder in (path, *path.parents) if not folder.exists()]
        path.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(path / LOCK)
        self._lock.acquire(blocking=False)

    @classmethod
    def _first_free(cls, candidates: Iterator[Path]) -> OutputFolder | None:
        for path in filter(_is_free, candidates):
            with contextlib.suppress(Timeout):
                output = cls(path)
                if _is_free(path):  # still, now that no other run can finish there
                    return output
                output.release()
        return None

    @classmethod
    def claim(cls, chosen: Path | None, stem: str, overwrite: bool) -> OutputFolder:
        """The folder that was chosen; or else STEM_results, or the first free one with a number behind that."""
        path = chosen or Path(f"{stem}_results")
        if path.exists() and not path.is_dir() and (chosen or overwrite):
            raise JaxreError(f"{path} is a file, not a folder. Choose another with --output.")
        output = cls._first_free(_numbered(path)) if not (chosen or overwrite) else None
        if output is None:
            try:
                output = cls(path)
            except Timeout:
                raise JaxreError(
                    f"Another run is writing to {path}. Wait for it, or choose another folder with --output."
                ) from None
            if not (overwrite or _is_free(path)):
                output.release()
                raise JaxreError(f"{path} is not an empty folder. Choose another with --output, or pass --overwrite.")
        shutil.rmtree(output.workspace, ignore_errors=True)  # left by a run that was killed
        return output

    def checkpoint(self, section: int) -> Path:
        """That of the estimation in this section of the report."""
        return self.path / CHECKPOINTS.replace("*", str(section))

    def destination(self, complete: bool) -> OutputFolder:
        """Where this run's files may go: here, unless they are incomplete and would replace results."""
        has_results = bool(_record(self.path)) and not _is_free(self.path)
        if complete or not has_results:
            return self
        beside = self._first_free(_numbered(Path(f"{self.path.resolve()}-unfinished")))
        assert beside is not None  # the numbers never run out
        return beside

    def receive(self, source: OutputFolder, files: list[str]) -> None:
        """Move the files of the source's workspace here, the record last, and only then remove the last run's."""
        listed = _record(self.path).get("files")
        outdated = {Path(str(name)).name for name in listed} - {*files} if isinstance(listed, list) else set()
        for name in sorted(files, key=lambda name: name == RECORD):
            if (source.workspace / name).exists():  # a run may be stopped between naming a file and writing it
                shutil.move(source.workspace / name, self.path / name)
        # Where letter case does not count, an old name may be that of a new file.
        new = {name.lower(): self.path / name for name in files}
        for path in (self.path / name for name in outdated):
            twin = new.get(path.name.lower())
            if path.is_file() and not (twin and twin.exists() and twin.samefile(path)):
                path.unlink()
        for checkpoint in source.finished_checkpoints:
            checkpoint.unlink(missing_ok=True)

    def release(self) -> None:
        """Give the folder up. What is empty goes; a workspace whose files could not be moved stays."""
        with contextlib.suppress(OSError):
            self.workspace.rmdir()
        with contextlib.suppress(OSError):
            (self.path / LOCK).unlink()  # while it is held, so that no other run can be holding it
        self._lock.release()
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()
