"""A layer, which is one template's version of a file, and the order of several."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from resolvers.common.text import alphabetical, excerpt


@dataclass(frozen=True)
class Layer:
    """The `content` that `template` gives a file. A greater `layer` is higher."""

    template: str
    layer: int
    content: str

    @property
    def name(self) -> str:
        """How a warning or an error names the layer."""
        return f"{excerpt(self.template)} (layer {self.layer})"


def lowest_first(layers: Iterable[Layer]) -> list[Layer]:
    """Sort the layers into merge order. One that repeats the layer below it counts once."""
    ordered = sorted(
        layers, key=lambda x: (x.layer, alphabetical(x.template), alphabetical(x.content))
    )
    return [next(same) for _, same in groupby(ordered, key=lambda x: x.content)]
