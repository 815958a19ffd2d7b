"""Read fleet.toml, and say where it is wrong."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ..schemas.errors import ConfigError
from ..schemas.settings.config import Config

Location = Sequence[int | str]


def load_config(path: str | Path) -> Config:
    """Read and check a configuration. A ConfigError names the line and the setting of each mistake."""
    path = Path(path)
    text = _read(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = (
            " Write a Windows path with / or in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        )
        raise ConfigError(f"{path}: not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise ConfigError(f"{path}: not valid TOML: it is nested too deeply.") from None
    return parse_config(document, str(path), text)


def parse_config(document: dict[str, Any], origin: str = "settings", text: str = "") -> Config:
    """Check settings that came from ``origin``, whose ``text``, if it has one, gives the lines."""
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        # A setting that may take several forms fails once for each; the deepest complaint is the useful one.
        mistakes: dict[tuple[str, ...], str] = {}
        for each in error.errors():
            keys = _written(document, each["loc"], each["type"] == "missing")
            mistakes.setdefault(keys, _explain(each))
        deepest = [
            keys for keys in mistakes if not any(keys and k != keys and k[: len(keys)] == keys for k in mistakes)
        ]
        lines = (f"{origin}{_line(text, keys)}: {'.'.join(keys) or 'top'}: {mistakes[keys]}" for keys in deepest)
        raise ConfigError("\n".join(lines)) from None


def nearest(word: str, choices: Iterable[str]) -> str:
    """A suggestion to follow a complaint about ``word``."""
    choices = list(choices)
    if close := difflib.get_close_matches(word, choices, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"The choices are {', '.join(choices)}." if choices else ""


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}. `fleetfit init` writes a first one.") from None
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text)


def _written(document: Any, location: Location, missing: bool) -> tuple[str, ...]:
    """The keys of a location that the user wrote, without the names that pydantic gives to a union's members."""
    keys = []
    for key in location:
        if isinstance(document, dict) and key in document:
            keys.append(str(key))
            document = document[key]
        elif isinstance(document, list) and isinstance(key, int) and key < len(document):
            document = document[key]
    return (*keys, str(location[-1])) if missing else tuple(keys)


def _explain(error: Mapping[str, Any]) -> str:
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {nearest(str(error['loc'][-1]), _known_keys(error['loc'][:-1]))}"
        case "missing":
            return "is required."
        case "value_error":
            return str(error["ctx"]["error"]).rstrip(".") + "."
        case _:
            return f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r}."


def _known_keys(location: Location) -> list[str]:
    sections: list[type[BaseModel]] = [Config]
    for key in location:
        fields = [section.model_fields[key] for section in sections if key in section.model_fields]
        sections = [inner for field in fields for inner in _sections(field.annotation)] or sections
    return [field.alias or name for section in sections for name, field in section.model_fields.items()]


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)


def _line(text: str, keys: Sequence[str]) -> str:
    """Follow the keys down the file, since the TOML parser keeps no positions."""
    text = re.sub(r"(?m)^\s*?#.*$", lambda comment: "\n" * comment[0].count("\n"), text)
    position = None
    for key in keys:
        found = re.compile(rf"""(?m)(?:^|[\[{{,.])[ \t]*["']?({re.escape(key)})["']?[ \t]*[=.\]]""").search(
            text, position or 0
        )
        position = found.end(1) if found else position
    return "" if position is None else f", line {text.count(chr(10), 0, position) + 1}"
