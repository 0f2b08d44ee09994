"""SigMF recordings: a pair of files, or an archive of the pair.

The `sigmf` package interprets the metadata. It would map the samples whole and turn them into
floats, so they are read here.
"""

import hashlib
import re
import tarfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from sigmf.sigmffile import dtype_info

from zoomfft.model.support.documents import parse_json
from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings, is_positive
from .raw import Segment, interleaved, pcm_of
from .source import Pcm, Source
from .text import decode

Fields = dict[str, Any]

DATATYPE = re.compile(r"[rc]([iu]8(_le|_be)?|([iu](16|32)|f(32|64))_(le|be))")
# Past this size, checking the hash would take longer than most uses of the file.
LARGEST_HASHED = 64 << 20
LARGEST_METADATA = 64 << 20
MOST_OBJECTS = 1 << 20  # annotations, chiefly


@dataclass(frozen=True)
class _Dataset:
    """Where the samples lie: in a file of their own, or inside an archive."""

    path: Path
    offset: int
    size: int


def read_sigmf(path: Path, settings: Settings, notes: list[str]) -> Source:
    open_files = _open_archive if path.suffix.lower() == ".sigmf" else _open_pair
    fields, captures, dataset = open_files(path)
    _check_extensions(path, fields)
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or not DATATYPE.fullmatch(datatype):
        raise _bad_metadata(path, f"core:datatype is {datatype!r}, not a type such as 'ci16_le'")
    sample_rate = fields.get("core:sample_rate")
    if sample_rate is not None and not is_positive(sample_rate):
        raise _bad_metadata(path, f"core:sample_rate is {sample_rate!r}, not a number above 0")
    info = dtype_info(datatype)
    dtype, is_complex = info["component_dtype"], info["is_complex"]
    channels = _whole(path, fields, "core:num_channels", least=1, most=1 << 16)
    row_length = channels * (2 if is_complex else 1)

    columns = choose_columns(channels, is_complex, settings, notes)
    starts = _capture_starts(path, fields, captures)
    segments, damage = _segments(
        path, fields, captures, starts, dataset, row_length * dtype.itemsize
    )
    if len(segments) < len(captures):
        damage = f"a capture starts at sample {starts[len(segments)]}, past the end of the samples"
        captures, starts = captures[: len(segments)], starts[: len(segments)]
    if not damage:
        _check_hash(fields, dataset)

    # Our own files say how many bits of each word the codes fill.
    width = _whole(path, fields, "zoomfft:width", most=64)
    pcm = pcm_of(dtype, is_complex)
    if width:
        pcm = None if fields.get("zoomfft:unsigned") else Pcm(width)
    return replace(
        interleaved(dataset.path, dtype, row_length, columns, segments),
        pcm=pcm,
        integers=bool(width),
        sample_rate=None if sample_rate is None else float(sample_rate),
        rf_frequency=_rf_frequency(path, captures, starts, settings.start),
        damage=damage,
        breaks=_breaks(path, captures, starts),
    )


def _open_pair(path: Path) -> tuple[Fields, list[Fields], _Dataset]:
    meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    if not meta.is_file():
        raise ZoomfftError(
            f"{path} has no {meta.name} beside it. Put that there, or name the samples' "
            "raw type with --format."
        )
    with meta.open("rb") as file:
        fields, captures = _parse(meta, file)
    data = meta.parent / str(fields.get("core:dataset") or meta.with_suffix(".sigmf-data").name)
    if not data.is_file():
        raise ZoomfftError(f"{meta} describes {data.name}, which is missing. Put it beside it.")
    return fields, captures, _Dataset(data, 0, data.stat().st_size)


def _open_archive(path: Path) -> tuple[Fields, list[Fields], _Dataset]:
    cure = "Unpack it, and name the .sigmf-meta file."
    try:
        with tarfile.open(path, "r:") as archive:
            files = {member.name: member for member in archive if member.isfile()}
            # macOS adds a "._" twin of each file.
            metas = [name for name in files if re.search(r"(^|/)(?!\._)[^/]*\.sigmf-meta$", name)]
            if len(metas) != 1:
                raise ZoomfftError(f"{path} holds {len(metas)} recordings, not one. {cure}")
            fields, captures = _parse(path, archive.extractfile(files[metas[0]]))
    except tarfile.TarError as error:
        raise ZoomfftError(
            f"{path} is cut short, or is not a plain tar archive ({error}). {cure}"
        ) from error
    data = files.get(metas[0].removesuffix("meta") + "data")
    if data is None or data.issparse():
        raise ZoomfftError(f"{path} holds no plain .sigmf-data file. {cure}")
    return fields, captures, _Dataset(path, data.offset_data, data.size)


def _parse(path: Path, file: IO[bytes] | None) -> tuple[Fields, list[Fields]]:
    content = file.read(LARGEST_METADATA + 1) if file else b""
    if len(content) > LARGEST_METADATA:
        raise _bad_metadata(path, f"it is over {LARGEST_METADATA >> 20} MB, which is the limit")
    try:
        metadata = parse_json(decode(content, path), MOST_OBJECTS)
    except ZoomfftError as error:
        raise ZoomfftError(f"cannot use the SigMF metadata of {path}: {error}") from None
    except ValueError as error:
        raise _bad_metadata(path, f"it is not JSON ({error})") from error
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise _bad_metadata(path, "it has no 'global' object")
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise _bad_metadata(path, "'captures' is not a list of objects")
    return metadata["global"], captures


def _check_extensions(path: Path, fields: Fields) -> None:
    extensions = fields.get("core:extensions")
    for entry in extensions if isinstance(extensions, list) else ():
        is_required = isinstance(entry, dict) and entry.get("optional") in (False, "false")
        if is_required and entry.get("name") != "zoomfft":
            raise ZoomfftError(
                f"{path} requires the SigMF extension {entry.get('name')!r}, which zoomfft does "
                "not know. If that leaves the samples as core:datatype says, mark it optional."
            )


def _breaks(path: Path, captures: list[Fields], starts: list[int]) -> dict[int, str]:
    """core:global_index counts the samples that the converter took, recorded or not."""
    breaks, lead = {}, 0
    frequency = captures[0].get("core:frequency")
    for capture, start in zip(captures, starts, strict=True):
        if capture.get("core:frequency", frequency) != frequency:
            breaks[start], frequency = "the radio is retuned", capture["core:frequency"]
        taken = _whole(path, capture, "core:global_index")
        if (lost := taken - _whole(path, capture, "core:sample_start") - lead) > 0:
            breaks[start], lead = f"{lost} samples are lost", lead + lost
    return breaks


def _capture_starts(path: Path, fields: Fields, captures: list[Fields]) -> list[int]:
    starts = [_whole(path, capture, "core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise _bad_metadata(path, "the captures are not in order of core:sample_start")
    # One file of a split recording may count from the start of the first.
    offset = _whole(path, fields, "core:offset")
    origin = offset if starts[0] >= offset else 0
    return [0, *(start - origin for start in starts[1:])]


def _segments(
    path: Path,
    fields: Fields,
    captures: list[Fields],
    starts: list[int],
    dataset: _Dataset,
    sample_bytes: int,
) -> tuple[list[Segment], str | None]:
    """Each capture's samples, with its header left out; and any sign that some are missing."""
    end = dataset.offset + dataset.size - _whole(path, fields, "core:trailing_bytes")
    position, segments = dataset.offset, []
    for capture, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        position += _whole(path, capture, "core:header_bytes")
        present, spare = divmod(max(0, end - position), sample_bytes)
        length = present if stop is None else stop - start
        segments.append(Segment(position, min(length, present)))
        if length > present:
            break  # the specification has later captures ignored
        position += length * sample_bytes
    return segments, "it ends in the middle of a sample" if spare else None


def _check_hash(fields: Fields, dataset: _Dataset) -> None:
    expected = fields.get("core:sha512")
    if not expected or dataset.size > LARGEST_HASHED:
        return
    with dataset.path.open("rb") as file:
        file.seek(dataset.offset)
        actual = hashlib.sha512(file.read(dataset.size)).hexdigest()
    if actual != str(expected).lower():
        raise ZoomfftError(
            f"the samples in {dataset.path} do not match their core:sha512. Copy the file "
            "again, or if it was changed on purpose remove that field."
        )


def _rf_frequency(
    path: Path, captures: list[Fields], starts: list[int], sample: int
) -> float | None:
    first = max(index for index, start in enumerate(starts) if start <= sample)
    frequency = captures[first].get("core:frequency")
    if frequency is not None and (not isinstance(frequency, int | float) or abs(frequency) > 1e308):
        raise _bad_metadata(path, f"core:frequency is {frequency!r}, not a number")
    return None if frequency is None else float(frequency)


def _whole(path: Path, fields: Fields, key: str, least: int = 0, most: int = 1 << 64) -> int:
    value = fields.get(key, least)
    if not isinstance(value, int | float) or value % 1 != 0 or not least <= value <= most:
        raise _bad_metadata(path, f"{key} is {value!r}, not a whole number from {least} to {most}")
    return int(value)


def _bad_metadata(path: Path, problem: str) -> ZoomfftError:
    return ZoomfftError(f"cannot use the SigMF metadata of {path}: {problem}. Correct it there.")
