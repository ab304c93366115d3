"""Opening files: the package's own data, users' bytes and text, and TOML checked against a model."""

from __future__ import annotations

import os
import re
import threading
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

import charset_normalizer
from pydantic import BaseModel, ValidationError

from capcurve.errors import InputError, did_you_mean

MAX_FILE_BYTES = 1_000_000_000
MAX_TOML_BYTES = 1_000_000
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]

Model = TypeVar("Model", bound=BaseModel)
PathLike = str | Path

_environment_lock = threading.Lock()
_borrowers: Counter[str] = Counter()
_before: dict[str, str | None] = {}


@contextmanager
def environment(**values: str) -> Iterator[None]:
    """For switches that a library reads only from the environment. The last block to leave puts each one back."""
    with _environment_lock:
        _before.update({name: os.environ.get(name) for name in values if not _borrowers[name]})
        _borrowers.update(values.keys())
        os.environ.update(values)
    try:
        yield
    finally:
        with _environment_lock:
            _borrowers.subtract(values.keys())
            for name in (name for name in values if not _borrowers[name]):
                if (value := _before.pop(name)) is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value


def packaged(folder: str) -> Path:
    """`data` or `schemas`: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_bytes(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.stat().st_size > limit_bytes:
            raise InputError(f"{path} is larger than the limit of {limit_bytes / 1e6:,.0f} MB. Split it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it in other programs.") from None


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """A failure inside becomes an error that names the user's file or folder."""
    try:
        yield
    except OSError as error:
        remedy = "Close it in Excel and other programs, or name" if isinstance(error, PermissionError) else "Name"
        place = error.filename or folder
        raise InputError(f"{place} cannot be written: {error.strerror}. {remedy} another place.") from None


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """In order. A name may have folders in it."""
    with writing_into(folder):
        for name, data in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """As `write_files`, but nothing is written if a file is there already with other content."""
    with writing_into(folder):
        held = [name for name in files if (folder / name).exists()]
        if changed := [folder / name for name in held if (folder / name).read_bytes() != files[name]]:
            raise InputError(f"{changed[0]} differs from the new one, and would be lost. Name another folder.")
    write_files(folder, {name: data for name, data in files.items() if name not in held})


def decode_text(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or Windows-1252, as editors and spreadsheets save them."""
    text = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best()
    if text is None or "\0" in str(text):
        raise InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8.")
    return str(text).lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode_text(read_bytes(path, MAX_TOML_BYTES), str(path))
    # Text copied from a web page has no-break spaces. Those in a quoted value stay.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write `key = value` lines, with text in straight quotes, "
            "numbers bare, and / in paths."
        ) from None


def file_or_keys(given: PathLike | Mapping[str, Any], what: str) -> tuple[Mapping[str, Any], str]:
    """The keys of a TOML file, or keys given directly; and what to call them in messages."""
    return (given, what) if isinstance(given, Mapping) else (read_toml(Path(given)), str(given))


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    """`values` as a `model`, or an error that names each bad key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{where}: {' '.join(_describe(model, problem) for problem in problems)}") from None


def _describe(model: type[BaseModel], problem: Any) -> str:
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"'{key}' is not a known key. {did_you_mean(problem['loc'][-1], dict.fromkeys(_keys(model)))}"
    if problem["type"] == "missing":
        return f"'{key}' is missing; add it."
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["type"] in ("float_type", "int_type") and isinstance(problem["input"], str):
        message += ". Write it bare, without quotes, commas or a unit"
    if not key or isinstance(problem["input"], dict):
        return f"{key}{': ' if key else ''}{message}."
    return f"{key} = {problem['input']!r}: {message[0].lower()}{message[1:]}."


def _keys(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)
