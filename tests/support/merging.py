"""Short ways to call the library."""

import pytest

from resolvers import Layer, ResolveError, explain, resolve
from tests.support.nix import value_of

TEMPLATES = ("base", "web", "ops", "docs", "top")


def layers(*texts):
    return [Layer(TEMPLATES[n], n, text) for n, text in enumerate(texts)]


def merge(path, *texts, config=None):
    """The merged text, once it is seen to ignore the order of arrival and to be stable."""
    merged = resolve(path, layers(*texts), config)
    assert resolve(path, layers(*texts)[::-1], config) == merged
    assert resolve(path, layers(merged), config) == merged
    resolve(path, layers(*texts), {**(config or {}), "layout": "keep"})  # passes its self-check
    return merged


def merged_value(path, *texts, config=None):
    return value_of(merge(path, *texts, config=config))


def warnings_of(path, *texts, config=None):
    return "\n".join(explain(path, layers(*texts), config).warnings)


def refusal(path, *texts, config=None, **options):
    with pytest.raises(ResolveError) as caught:
        resolve(path, layers(*texts), config, **options)
    return caught.value


def flat(text):
    """The text on one line, for looking for a phrase in it."""
    return " ".join(text.split())
