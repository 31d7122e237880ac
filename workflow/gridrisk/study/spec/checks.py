"""From what a user typed to valid settings and methods, or to a sentence for each fault."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gridrisk.case import CHANGE_KEYS, Case
from gridrisk.errors import SettingsError, did_you_mean, in_words
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import tilts_by_place

_METHOD_NAME = re.compile(r"\w[\w.+-]*")  # it names a folder
_UNSET = ("", "null", "none", "~")
_BOUNDS = {"ge": "of at least", "gt": "above", "lt": "and below", "le": "and at most"}

_ANCHORED_YEARS = 250  # with fewer, their skewed weights would understate the error
_DRAWS_PER_BUS = 50


def check_settings(
    typed: Mapping[str, Any], origin: str = "", other_keys: Iterable[str] = ()
) -> dict[str, Any]:
    """Return the values of the settings that were typed in one place, which `origin` names."""
    values = {key: None if _means_unset(key, value) else value for key, value in typed.items()}
    faults = []
    if values.get("cov") is not None and values.get("samples") is not None:
        faults.append(
            f"cov ({typed['cov']}) and samples ({typed['samples']}) are both given. "
            "Keep cov to aim at an accuracy, or samples to run a fixed number."
        )
    try:
        values = Settings.model_validate(values).model_dump(exclude_unset=True)
    except ValidationError as error:
        faults += _sentences(error, Settings, typed, "setting", other_keys)
    if faults:
        raise SettingsError([origin + fault for fault in faults])
    return values


def overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Settings from two places. A `cov` given above lifts a fixed `samples` given below."""
    lifted = {"samples": None} if "cov" in above else {}
    return {**below, **lifted, **above}


def overlaid(by_origin: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    given: dict[str, Any] = reduce(overlay, by_origin, {})
    if given.get("samples") is not None:
        given.pop("cov", None)
    return given


def changes_case(key: str, value: Any) -> bool:
    """Whether a key is the case's. `storage` is a table too, if it holds rows or names a file."""
    is_word = value is None or (isinstance(value, str) and "." not in value)
    return key in CHANGE_KEYS and not (key in Settings.model_fields and is_word)


def resolve_settings(case: Case, method: Method, given: Mapping[str, Any]) -> Settings:
    """Complete checked settings with what follows from the method and the case."""
    settings = Settings(**overlay(method.usual_settings(), given))
    floor, cap = settings.min_samples, settings.max_samples
    if method.is_gaussian and not method.repeats and "min_samples" not in given:
        # Each bus may be a place of failure, and its interval needs some draws of its own.
        floor = max(floor, _DRAWS_PER_BUS * len(case.buses.id))
    weighs_years = method.sampling == "sequential" and tilts_by_place(case, method, settings)
    if weighs_years and "min_samples" not in overlay(method.defaults, given):
        floor = _ANCHORED_YEARS
    if floor > cap:
        if "min_samples" in given and "max_samples" in given:
            raise SettingsError(
                f"min_samples ({floor}) is above max_samples ({cap}). Lower it, or raise the cap."
            )
        # The limit that was only a default gives way.
        floor = cap = floor if "min_samples" in given else cap
    order = 2 if settings.order is None else settings.order
    generator_order = settings.generator_order
    if generator_order is None:
        generator_order = 5 if settings.order is None else order
    is_gaussian = case.is_gaussian or method.is_gaussian
    resolved = {
        "network": settings.network or method.network,
        "uncertainty": settings.uncertainty or ("gaussian" if is_gaussian else "outages"),
        "min_samples": floor,
        "max_samples": cap,
        "order": order,
        "generator_order": generator_order,
    }
    return settings.model_copy(update=resolved)


def check_method(row: Mapping[str, Any], origin: str = "") -> Method:
    """A new combination of choices, as a study file states it."""
    row = {str(key): value for key, value in row.items()}
    name, defaults = row.get("name"), row.get("defaults", {})
    faults = []
    if not isinstance(name, str) or not _METHOD_NAME.fullmatch(name):
        problem = "has no name" if name is None else f'"{name}" is not a usable name'
        faults.append(f'{problem}. Write one such as "name: my-method", without spaces.')
    try:
        if isinstance(defaults, Mapping):
            defaults = check_settings({str(k): v for k, v in defaults.items()}, "in defaults, ")
            if "state_log" in defaults:
                faults.append("state_log holds for the whole study. Move it out of defaults.")
    except SettingsError as error:
        faults += error.faults
        defaults = {}
    try:
        method = Method(**{**row, "name": str(name), "defaults": defaults})
    except ValidationError as error:
        faults += _sentences(error, Method, row, "key")
    if faults:
        raise SettingsError([origin + fault for fault in faults])
    return method


def allowed_values(model: type[BaseModel], key: str) -> str:
    """What a field accepts, in words."""
    field = model.model_fields[key]
    kinds = _kinds(field.annotation)
    if words := _words(model, key):
        return in_words(words, "or")
    if key == "published":
        return "lines such as `EENS: 1570 ± 1%` for indices or `samples`, and a `note`"
    if any(get_origin(kind) is list for kind in kinds):
        return "a list of at least one id"
    limits = [
        f"{phrase} {getattr(mark, name)}".replace(str(2**63), "2^63")
        for name, phrase in _BOUNDS.items()
        for mark in field.metadata
        if hasattr(mark, name)
    ]
    nouns = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
    noun = next((nouns[kind] for kind in nouns if kind in kinds), 'lines of "key: value"')
    return " ".join([noun, *limits])


def _kinds(annotation: Any) -> list[Any]:
    """An annotation and all that is nested in it."""
    if get_origin(annotation) is dict:
        return [dict]
    return [annotation, *(kind for part in get_args(annotation) for kind in _kinds(part))]


def _words(model: type[BaseModel], key: str) -> list[str]:
    kinds = _kinds(model.model_fields[key].annotation)
    return [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]


def _means_unset(key: str, value: Any) -> bool:
    field = Settings.model_fields.get(key)
    return field is not None and field.default is None and str(value).strip().lower() in _UNSET


def _sentences(
    error: ValidationError,
    model: type[BaseModel],
    typed: Mapping[str, Any],
    noun: str,
    other_keys: Iterable[str] = (),
) -> list[str]:
    known = [*model.model_fields, *other_keys]
    sentences = []
    for key in dict.fromkeys(str(detail["loc"][0]) for detail in error.errors()):
        if model is Settings and key in CHANGE_KEYS and key not in model.model_fields:
            sentences.append(
                f'"{key}" changes the case, and is not a setting. In Python, pass '
                f"gridrisk.load_case(...).modified({key}=...) as the case. In a study file, "
                "give it under scenarios."
            )
            continue
        if key not in model.model_fields:
            remedy = did_you_mean(key, known) or f" Known are: {', '.join(known)}."
            sentences.append(f'{noun} "{key}" is unknown.{remedy}')
            continue
        value = typed[key]
        problem = "is empty" if value is None or str(value) == "" else f'cannot be "{value}"'
        hint = did_you_mean(value, _words(model, key))
        if key == "cov":
            hint = " One per cent is 0.01 or 1%."
        sentences.append(f'{noun} "{key}" {problem}. Give {allowed_values(model, key)}.{hint}')
    return sentences
