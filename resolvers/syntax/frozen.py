"""A decorator for data whose fields are not assigned again once it is made.

mypy enforces that. `dataclass(frozen=True)` would as well, but makes each object several times
dearer to build, and a merge builds thousands.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Class = TypeVar("_Class")

# Only for the reader, which learns some things about a node after it has made it.
complete = setattr


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[_Class]) -> type[_Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # to make one up takes `dataclass` a long time
    return dataclass(slots=True, eq=False, repr=False, match_args=False)(cls)
