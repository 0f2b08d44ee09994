"""The files that a command writes in a folder: all or none, and never over someone's work.

Beside them lies a record of their checksums. It holds no path and no time, so the folder may be
copied, or kept in git.
"""

import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from .paths import check_file

_HEADING = b"# What zoomfft wrote here. It replaces a file only while its checksum is this one."
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Outputs:
    folder: Path
    #: The record is `STEM.checksums`. Each job has its own, so jobs can share a folder at once.
    stem: str
    #: Replace files whoever wrote them.
    force: bool = False
    #: The file that the user named, and so asked to have replaced.
    named: str | None = None

    def check(self, names: Iterable[str], inputs: Sequence[Path | None] = ()) -> None:
        """Refuse before any long work what `writing` would refuse after it, and any of `inputs`."""
        names = list(names)
        for name in names:
            check_file(self.folder / name, inputs)
        self._check_ours(names)

    def write(self, files: Mapping[str, bytes], obsolete: Iterable[str] = ()) -> tuple[Path, ...]:
        """As `writing`, for files that are at hand. Returns their paths."""
        with self.writing(obsolete) as scratch:
            for name, content in files.items():
                (scratch / name).write_bytes(content)
        return tuple(self.folder / name for name in files)

    @contextmanager
    def writing(self, obsolete: Iterable[str] = ()) -> Iterator[Path]:
        """An empty scratch folder. If the block ends well, its files move into `folder` together.

        An `obsolete` file that the block does not write is removed, if it is as zoomfft wrote it.
        """
        try:
            with _made(self.folder), _scratch_in(self.folder) as scratch:
                try:
                    yield scratch
                except ZoomfftError as error:
                    error.args = (str(error).replace(str(scratch), str(self.folder)),)
                    raise
                self._commit(scratch, obsolete)
        except OSError as error:
            raise ZoomfftError(
                f"cannot write in {self.folder}: {error.strerror or error}. Nothing was changed. "
                "Make room, or choose another folder."
            ) from error

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.stem}.checksums"

    def _read_record(self) -> dict[str, str]:
        if not os.path.lexists(self._record):
            return {}
        check_file(self._record)
        heading, *lines = self._record.read_bytes().splitlines() or [b""]
        if heading != _HEADING:
            if not self.force:
                raise in_the_way([f"{self._record} is not zoomfft's record of its files"])
            return {}
        entries = (os.fsdecode(line).partition("  ") for line in lines)
        return {name: checksum for checksum, _, name in entries if name}

    def _check_ours(self, names: Iterable[str]) -> None:
        recorded, reasons = self._read_record(), []
        for name in names:
            path = self.folder / name
            if self.force or name == self.named or not os.path.lexists(path):
                continue
            if name not in recorded:
                reasons.append(f"{path} is not on record as zoomfft's")
            elif _checksum(path) != recorded[name]:
                reasons.append(f"{path} has changed since zoomfft wrote it")
        if reasons:
            raise in_the_way(reasons)

    def _commit(self, scratch: Path, obsolete: Iterable[str]) -> None:
        new = {path.name: _checksum(path) for path in sorted(scratch.iterdir())}
        for name in new:
            check_file(self.folder / name)
        # To write what is there already loses nothing, whoever put it there.
        self._check_ours(
            name
            for name, checksum in new.items()
            if name != self.named and _checksum(self.folder / name) != checksum
        )
        recorded = self._read_record()
        removed = [
            name
            for name in obsolete
            if name not in new and _checksum(self.folder / name) == recorded.get(name)
        ]
        kept = {name: checksum for name, checksum in recorded.items() if name not in removed}
        lines = [os.fsencode(f"{digest}  {name}") for name, digest in sorted((kept | new).items())]
        (scratch / self._record.name).write_bytes(b"\n".join([_HEADING, *lines, b""]))
        _move_in(scratch, self.folder, removed)


def in_the_way(reasons: Sequence[str]) -> ZoomfftError:
    listed = "".join(f"\n  {reason}" for reason in reasons)
    return ZoomfftError(
        f"nothing was written, because that would replace what may be your work:{listed}\n"
        "Move what you need, or choose another folder or name. To replace it all, add --force "
        "(force=True in Python)."
    )


def _checksum(path: Path) -> str:
    """Without carriage returns, which git adds and removes. Empty unless it is a plain file."""
    if path.is_symlink() or not path.is_file():
        return ""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            digest.update(chunk.replace(b"\r", b""))
    return digest.hexdigest()


def _move_in(scratch: Path, folder: Path, removed: Iterable[str]) -> None:
    """The old files step aside, and come back if any move fails or is interrupted."""
    names = sorted(path.name for path in scratch.iterdir())
    aside = Path(tempfile.mkdtemp(prefix=".zoomfft-old-", dir=folder))
    with ExitStack() as undo:
        undo.callback(aside.rmdir)  # not a tree: a file that cannot go back must survive
        for name in (*names, *removed):
            if os.path.lexists(folder / name):
                undo.callback(_move_back, aside / name, folder / name)
                os.replace(folder / name, aside / name)
        for name in names:
            undo.callback((folder / name).unlink, missing_ok=True)
            os.replace(scratch / name, folder / name)
        undo.pop_all()
    shutil.rmtree(aside, ignore_errors=True)


def _move_back(source: Path, target: Path) -> None:
    if os.path.lexists(source):
        source.rename(target)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    scratch = folder / f".zoomfft-new-{secrets.token_hex(6)}"
    try:
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Makes the folder. A failure takes away again what was made."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        with suppress(OSError):
            for path in missing:
                path.rmdir()
        raise
