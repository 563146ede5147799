"""Making the frozen values of the alarm path quickly."""

from dataclasses import fields
from functools import update_wrapper
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

_INIT = """
def __init__(self, {parameters}):
    if self.__class__ is not frozen:
        return usual(self, {arguments})
    set_class(self, thawed)
    {assignments}
    self.__class__ = frozen
"""


def quick_init(frozen: _Class) -> _Class:
    """Make a frozen dataclass with slots about five times quicker to create. It behaves as before.

    The usual `__init__` calls `object.__setattr__` for each field. This one assigns them plainly, while the
    instance belongs to a subclass that is not frozen. It knows no `default_factory` or `__post_init__`.
    """
    cls: Any = frozen
    usual, names = cls.__init__, [field.name for field in fields(cls)]
    writable = {"__slots__": (), "__setattr__": object.__setattr__, "__delattr__": object.__delattr__}
    scope: dict[str, Any] = {
        "frozen": frozen,
        "thawed": type(cls.__name__, (cls,), writable),
        "usual": usual,
        "set_class": vars(object)["__class__"].__set__,
    }
    source = _INIT.format(
        parameters=", ".join(["*", *names] if usual.__code__.co_kwonlyargcount else names),
        arguments=", ".join(f"{name}={name}" for name in names),
        assignments="; ".join(f"self.{name} = {name}" for name in names),
    )
    exec(source, scope)
    init = scope["__init__"]
    init.__defaults__, init.__kwdefaults__ = usual.__defaults__, usual.__kwdefaults__
    cls.__init__ = update_wrapper(init, usual)
    return frozen
