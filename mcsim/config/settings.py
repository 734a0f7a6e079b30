"""The base of everything that users configure: lenient about spelling, strict about meaning."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator

Item = TypeVar("Item")


def listed(value: Any) -> Any:
    """A single value stands for a list of one."""
    if isinstance(value, str | Mapping) or not hasattr(value, "__iter__"):
        return [value]
    return list(value)


Many = Annotated[tuple[Item, ...], BeforeValidator(listed)]


def leaves(annotation: Any) -> list[Any]:
    """The classes and literal values that a type annotation is made of."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    arguments = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return [leaf for argument in arguments for leaf in leaves(argument)] if arguments else [annotation]


class Settings(BaseModel):
    # Validators are built on first use: a run needs few of them, and a worker none.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: ValidationInfo) -> Any:
        """Named choices ignore case, and true is not a number."""
        allowed = leaves(cls.model_fields[str(info.field_name)].annotation)

        def tidy(item: Any) -> Any:
            if isinstance(item, bool) and not any(kind is bool or kind is Any or kind is False for kind in allowed):
                as_name = ", and put a name like no in quotation marks" if str in allowed else ""
                raise ValueError(f"got {str(item).lower()}; give a value, not a yes or no{as_name}")
            return item.lower() if isinstance(item, str) and item.lower() in allowed else item

        return [tidy(item) for item in value] if isinstance(value, list) else tidy(value)
