"""Making the frozen values of the alarm path quickly."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

_Fields = ParamSpec("_Fields")
_Value = TypeVar("_Value")

_MAKE = """
def make({parameters}):
    value = thawed()
    {assignments}
    value.__class__ = frozen
    return value
"""


def quick_maker(frozen: Callable[_Fields, _Value]) -> Callable[_Fields, _Value]:
    """A function that does what calling a frozen dataclass with slots does, in a fifth of the time.

    The class calls `object.__setattr__` for each field. The function assigns them plainly, while the value
    belongs to a subclass that is not frozen. It knows no `default_factory` or `__post_init__`.
    """
    cls: Any = frozen
    init, names = cls.__init__, [field.name for field in fields(cls)]
    plain = {name: getattr(object, name) for name in ("__init__", "__setattr__", "__delattr__")}
    scope: dict[str, Any] = {"frozen": cls, "thawed": type(cls.__name__, (cls,), {"__slots__": (), **plain})}
    parameters = ", ".join(["*", *names] if init.__code__.co_kwonlyargcount else names)
    exec(
        _MAKE.format(parameters=parameters, assignments="; ".join(f"value.{it} = {it}" for it in names)),
        scope,
    )
    make: Callable[_Fields, _Value] = scope["make"]
    make.__defaults__, make.__kwdefaults__ = init.__defaults__, init.__kwdefaults__
    return make
