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

import numpy as np
from sigmf.sigmffile import dtype_info

from zoomfft.model.support.documents import parse_json
from zoomfft.model.support.errors import ZoomfftError

from ..channels import chosen_part
from ..options import Settings, is_positive
from ..source import Pcm, Source
from ..text import decode
from .raw import Run, interleaved, pcm_of

Fields = dict[str, Any]

DATATYPE = re.compile(r"[rc]([iu]8(_le|_be)?|([iu](16|32)|f(32|64))_(le|be))")
# Past this size, checking the hash would take longer than most uses of the file.
LARGEST_HASHED = 64 << 20
LARGEST_METADATA = 64 << 20
MOST_OBJECTS = 1 << 20  # annotations, chiefly


class _MetadataError(Exception):
    pass


@dataclass(frozen=True)
class _Dataset:
    """The metadata, and where the samples lie: in a file of their own, or inside an archive."""

    fields: Fields
    captures: list[Fields]
    path: Path
    offset: int
    size: int


def read_sigmf(path: Path, settings: Settings) -> Source:
    open_files = _open_archive if path.suffix.lower() == ".sigmf" else _open_pair
    try:
        return _source(open_files(path), settings)
    except _MetadataError as error:
        raise ZoomfftError(
            f"cannot use the SigMF metadata of {path}: {error}. Correct it there."
        ) from None


def _source(dataset: _Dataset, settings: Settings) -> Source:
    fields = dataset.fields
    _check_extensions(dataset.path, fields)
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or not DATATYPE.fullmatch(datatype):
        raise _MetadataError(f"core:datatype is {datatype!r}, not a type such as 'ci16_le'")
    sample_rate = fields.get("core:sample_rate")
    if sample_rate is not None and not is_positive(sample_rate):
        raise _MetadataError(f"core:sample_rate is {sample_rate!r}, not a number above 0")
    info = dtype_info(datatype)
    dtype, is_complex = info["component_dtype"], info["is_complex"]
    channels = _whole(fields, "core:num_channels", least=1, most=1 << 16)
    columns = 2 * channels if is_complex else channels
    source = _captured(dataset, dtype, columns, settings.start)
    if not source.damage:
        _check_hash(dataset)

    # Our own files say how many bits of each word the codes fill.
    width = _whole(fields, "zoomfft:width", most=64)
    pcm = pcm_of(dtype, is_complex)
    if width:
        pcm = None if fields.get("zoomfft:unsigned") else Pcm(width)
    rate = None if sample_rate is None else float(sample_rate)
    source = replace(source, pcm=pcm, integers=bool(width), sample_rate=rate)
    return chosen_part(source, is_complex, settings)


def _open_pair(path: Path) -> _Dataset:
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
    return _Dataset(fields, captures, data, 0, data.stat().st_size)


def _open_archive(path: Path) -> _Dataset:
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
    return _Dataset(fields, captures, path, data.offset_data, data.size)


def _parse(path: Path, file: IO[bytes] | None) -> tuple[Fields, list[Fields]]:
    content = file.read(LARGEST_METADATA + 1) if file else b""
    if len(content) > LARGEST_METADATA:
        raise _MetadataError(f"it is over {LARGEST_METADATA >> 20} MB, which is the limit")
    try:
        metadata = parse_json(decode(content, path), MOST_OBJECTS)
    except ZoomfftError as error:
        raise ZoomfftError(f"cannot use the SigMF metadata of {path}: {error}") from None
    except ValueError as error:
        raise _MetadataError(f"it is not JSON ({error})") from error
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise _MetadataError("it has no 'global' object")
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise _MetadataError("'captures' is not a list of objects")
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


def _captured(dataset: _Dataset, dtype: np.dtype[Any], columns: int, first_read: int) -> Source:
    """The captures end to end, without their headers."""
    starts = [_whole(capture, "core:sample_start") for capture in dataset.captures]
    if starts != sorted(starts):
        raise _MetadataError("the captures are not in order of core:sample_start")
    # One file of a split recording may count from the start of the first.
    offset = _whole(dataset.fields, "core:offset")
    origin = offset if starts[0] >= offset else 0
    places = [0, *(start - origin for start in starts[1:])]
    end = dataset.offset + dataset.size - _whole(dataset.fields, "core:trailing_bytes")
    position, runs, breaks, lead = dataset.offset, [], {}, 0
    tuned = rf_frequency = _frequency(dataset.captures[0])
    for capture, place, stop in zip(dataset.captures, places, [*places[1:], None], strict=True):
        if _frequency(capture) not in (None, tuned):
            breaks[place], tuned = "the radio is retuned", _frequency(capture)
        if place <= first_read:
            rf_frequency = tuned
        # core:global_index counts the samples that the converter took, recorded or not.
        lost = _whole(capture, "core:global_index") - _whole(capture, "core:sample_start") - lead
        if lost > 0:
            breaks[place], lead = f"{lost} samples are lost", lead + lost
        position += _whole(capture, "core:header_bytes")
        present, spare = divmod(max(0, end - position), columns * dtype.itemsize)
        damage = "it ends in the middle of a sample" if spare else None
        length = present if stop is None else stop - place
        runs.append(Run(position, min(length, present)))
        if length > present:
            damage = f"a capture starts at sample {stop}, past the end of the samples"
            break
        position += length * columns * dtype.itemsize
    source = interleaved(dataset.path, dtype, columns, runs)
    return replace(source, rf_frequency=rf_frequency, damage=damage, breaks=breaks)


def _check_hash(dataset: _Dataset) -> None:
    expected = dataset.fields.get("core:sha512")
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


def _frequency(capture: Fields) -> float | None:
    frequency = capture.get("core:frequency")
    if frequency is not None and (not isinstance(frequency, int | float) or abs(frequency) > 1e308):
        raise _MetadataError(f"core:frequency is {frequency!r}, not a number")
    return None if frequency is None else float(frequency)


def _whole(fields: Fields, key: str, least: int = 0, most: int = 1 << 64) -> int:
    value = fields.get(key, least)
    if not isinstance(value, int | float) or value % 1 != 0 or not least <= value <= most:
        raise _MetadataError(f"{key} is {value!r}, not a whole number from {least} to {most}")
    return int(value)
