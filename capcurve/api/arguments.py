"""Checking every public call's arguments against its annotations, so that a wrong one is an InputError."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Set
from datetime import datetime
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any, get_type_hints

import numpy as np
import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError

from capcurve.errors import InputError, did_you_mean

_CONFIG = ConfigDict(arbitrary_types_allowed=True)
_IN_WORDS = {
    "PathLike": "a path",
    "Files": "one or more paths",
    "FileOrFrame": "a path or a DataFrame",
    "FilesOrFrames": "one or more paths or DataFrames",
    "ScenarioLike": "a path or a dict",
    "SetLike": "a set, or its year or id as text",
    "str": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
}


@cache
def checked(call: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(call)

    @wraps(call)
    def public(*arguments: Any, **keywords: Any) -> Any:
        for name in sorted(keywords.keys() - signature.parameters.keys()):
            raise InputError(f"{call.__name__}() has no argument '{name}'. {did_you_mean(name, signature.parameters)}")
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(f"{call.__name__}(): {error}. See help(capcurve.{call.__name__}).") from None
        for name, value in bound.arguments.items():
            if value is not signature.parameters[name].default:
                bound.arguments[name] = _argument(call, name, value)
        return call(*bound.args, **bound.kwargs)

    # Pickle finds a function by its module and name.
    public.__module__ = "capcurve"
    return public


def _argument(call: Callable[..., Any], name: str, value: Any) -> Any:
    # The runs of `serve` are other processes, so it needs a file.
    if name == "scenario" and isinstance(value, Mapping) and call.__name__ != "serve":
        from capcurve.rules.scenario import scenario_name

        return scenario_name(value)
    try:
        return adapter(call, name).validate_python(_plain(value))
    except ValidationError:
        wanted = re.sub(r"(?<![\w\[])(?<!, )\w+(?![\w\[\]])", _in_words, call.__annotations__[name])
        wanted = wanted.removesuffix(" | None").replace(" | ", ", or ")
        # A table or a dict may hold confidential values.
        given = repr(value) if value is None or np.isscalar(value) else f"this {type(value).__name__}"
        raise InputError(f"{call.__name__}(): `{name}` cannot be {given}. Give {wanted}.") from None


def _in_words(word: re.Match[str]) -> str:
    return _IN_WORDS.get(word[0], word[0])


@cache
def adapter(call: Callable[..., Any], name: str) -> TypeAdapter[Any]:
    """For one argument, since a call's other annotations may name modules that it has no need to load."""
    alone = SimpleNamespace(__annotations__={name: call.__annotations__[name]})
    annotation = get_type_hints(alone, inspect.unwrap(call).__globals__, {"pd": pd}, include_extras=True)[name]
    return TypeAdapter(annotation, config=_CONFIG)


def _plain(value: Any) -> Any:
    """What notebooks hand over in place of numbers, days and lists."""
    if isinstance(value, np.generic | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return value.tolist()
    if isinstance(value, Set | Iterator):
        return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
    if isinstance(value, dict):
        return {key: item.tolist() if isinstance(item, pd.Series) else _plain(item) for key, item in value.items()}
    return value.date() if isinstance(value, datetime) else value
