"""Two decorators for private data classes, which compare by identity.

They generate only `__init__`, since each further method is compiled at every start. mypy enforces
that the fields of a `frozen` class are not assigned again. `dataclass(frozen=True)` would as well,
but makes each object several times dearer to build, and a merge builds thousands.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Class = TypeVar("_Class")


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def mutable(cls: type[_Class]) -> type[_Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # to make one up takes `dataclass` a long time
    return dataclass(slots=True, eq=False, repr=False, match_args=False)(cls)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[_Class]) -> type[_Class]:
    return mutable(cls)
