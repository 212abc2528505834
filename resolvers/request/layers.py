"""A layer, which is one template's version of a file, and the order in which several merge."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from resolvers.common.text import alphabetical, excerpt
from resolvers.request.policy import PROJECT, Policy


@dataclass(frozen=True)
class Layer:
    """The `content` that `template` gives a file.

    A layer with a greater number in `layer` is *higher*, and wins where two values cannot both
    stay.
    """

    template: str
    layer: int
    content: str

    @property
    def name(self) -> str:
        """How a warning or an error names the layer."""
        return f"{excerpt(self.template)} (layer {self.layer})"


class NamedLayer(Layer):
    """A layer that messages name without its number, as under `add`, where the user gave none."""

    @property
    def name(self) -> str:
        return excerpt(self.template)


@dataclass(frozen=True)
class OwnedLayer(NamedLayer):
    """A file of the project that `add` edits. It is the lowest layer, but may still win."""

    policy: Policy = PROJECT


def lowest_first(layers: Iterable[Layer]) -> list[Layer]:
    """Sort the layers into merge order. One with the same text as the layer below it is dropped.

    Layers with equal numbers go by template and then by text, so the order of arrival never
    matters.
    """
    ordered = sorted(
        layers,
        key=lambda layer: (layer.layer, alphabetical(layer.template), alphabetical(layer.content)),
    )
    return [next(same) for _, same in groupby(ordered, key=lambda layer: layer.content)]
