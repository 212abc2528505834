"""A layer, which is one template's version of a file, and the order of several."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from resolvers.common.text import alphabetical, excerpt
from resolvers.request.policy import PROJECT, Policy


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


class NamedLayer(Layer):
    """A layer whose number would mean nothing to the person who reads a message."""

    @property
    def name(self) -> str:
        return excerpt(self.template)


@dataclass(frozen=True)
class OwnedLayer(NamedLayer):
    """A file of a project that templates are added to. It is the lowest, but may be stronger."""

    policy: Policy = PROJECT


def lowest_first(layers: Iterable[Layer]) -> list[Layer]:
    """Sort the layers into merge order. One that repeats the layer below it counts once."""
    ordered = sorted(
        layers, key=lambda x: (x.layer, alphabetical(x.template), alphabetical(x.content))
    )
    return [next(same) for _, same in groupby(ordered, key=lambda x: x.content)]
