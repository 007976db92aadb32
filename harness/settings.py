"""The base of every table in a scenario, and the wording of what is wrong with one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from harness.errors import InputError, suggest


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be two numbers, [low, high]")
    if all(isinstance(end, int | float) for end in value) and value[0] > value[1]:
        raise ValueError("must give the lower number first")
    return tuple(value)


def _options(value: Any) -> Any:
    plain = isinstance(value, dict) and all(
        isinstance(v, str | int | float) for v in value.values()
    )
    if not plain:
        raise ValueError("must be a table of numbers, text and true or false")
    return tuple(sorted(value.items()))


def _names(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)):
        raise ValueError("must be text in quotes, or a list of such")
    return tuple(names)


OneOrMore = BeforeValidator(_names)
Names = Annotated[tuple[str, ...], OneOrMore]
Options = Annotated[tuple[tuple[str, Any], ...], BeforeValidator(_options)]
Count = Annotated[int, BeforeValidator(_whole)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Ordered = BeforeValidator(_pair)

_PROBLEMS = {
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "dict_type": "must be a table",
    "list_type": "must be a list",
    "finite_number": "must be a finite number",
    "greater_than": "must be greater than {gt:,.13g}",
    "greater_than_equal": "must be at least {ge:,.13g}",
    "less_than": "must be less than {lt:,.13g}",
    "less_than_equal": "must be at most {le:,.13g}",
    "literal_error": "must be {expected}",
    "string_too_long": "must have at most {max_length:,} characters",
    "value_error": "{error}",
}


class Settings(BaseModel):
    """A validated, frozen table of settings."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def read(cls, table: Any, where: str = "") -> Self:
        """Validate the table found under the dotted name `where`."""
        try:
            return cls.model_validate(as_table(table, where))
        except ValidationError as error:
            # A misspelt key also leaves a required one missing; the misspelling is the cause.
            first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            raise InputError(cls._explain(first, where)) from None

    @classmethod
    def _explain(cls, error: ErrorDetails, where: str) -> str:
        key = ".".join(part for part in (where, *map(str, error["loc"][:1])) if part)
        if error["type"] == "extra_forbidden":
            return f"{key} is not a setting. {suggest(error['loc'][0], cls.model_fields)}"
        if error["type"] == "missing":
            return f"{key} is required. Add it to the scenario."
        wording = _PROBLEMS.get(error["type"])
        problem = wording.format(**error.get("ctx", {})) if wording else error["msg"].lower()
        if not error["loc"]:
            return f"{key}: {problem}."
        return f"{key} {problem}, but it is {repr(error['input'])[:60]}."


class Context(NamedTuple):
    """What a model needs to know to read its files."""

    folder: Path
    sample_rate: float | None = None
    band: tuple[float, float] | None = None


class Model(Settings):
    """A table whose `model` key picks a class from a registry."""

    name: ClassVar[str]

    def opened(self, context: Context) -> Self:
        """The model with the content of the files that it names."""
        return self

    def holding(self, **values: Any) -> Self:
        """A copy with other values, those of private attributes included."""
        copy = self.model_copy(update={k: v for k, v in values.items() if not k.startswith("_")})
        for key in values.keys() - type(self).model_fields.keys():
            setattr(copy, key, values[key])
        return copy

    def describe(self) -> dict[str, Any]:
        """The settings as plain data, with defaults filled in."""
        return {"model": self.name, **self.model_dump(mode="json")}


M = TypeVar("M", bound=Model)


def registry(*models: type[M]) -> dict[str, type[M]]:
    """Index model classes by the name that scenarios use."""
    for model in models:
        if missing := sorted(model.__abstractmethods__):
            raise NotImplementedError(
                f"{model.__name__} is registered, but does not define {' or '.join(missing)}. Add "
                'that, as "Adding a model" in docs/development.md describes.'
            )
    return {model.name: model for model in models}


def as_table(value: Any, where: str) -> dict[str, Any]:
    """A copy of `value`, which must be a table."""
    if not isinstance(value, Mapping):
        raise InputError(
            f"{where} must be a table, but it is {repr(value)[:60]}. "
            f"Write [{where}] on a line of its own, with its settings below."
        )
    return dict(value)


def choose(
    models: Mapping[str, type[M]],
    table: Any,
    where: str,
    context: Context,
    default: str | None = None,
) -> M:
    """Validate a table as the model that it names, and read its files.

    Parameters
    ----------
    models
        The registry, by name.
    table, where
        The settings, and their dotted name for messages.
    context
        What the model needs to read its files.
    default
        The model's name, if the table gives none.
    """
    settings = as_table(table, where)
    name = settings.pop("model", default)
    if name is None:
        spelt = [key for key in settings if suggest(key, ["model"]).startswith("Did")]
        if spelt:
            raise InputError(f"{where}.{spelt[0]} is not a setting. Did you mean model?")
        raise InputError(f"{where}.model is required. Choose from: {', '.join(models)}.")
    if not isinstance(name, str) or name not in models:
        raise InputError(f"{where}: there is no model {name!r}. {suggest(name, models)}")
    fields = models[name].model_fields
    for key in settings:
        owners = [other for other, model in models.items() if key in model.model_fields]
        if key not in fields and (owners or not fields):
            remedy = f", or use the model {' or '.join(owners)}" if owners else ""
            raise InputError(f"{where}.{key} does not apply to {name}. Remove it{remedy}.")
    model = models[name].read(settings, where)
    try:
        return model.opened(context)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
