"""The laws of a merge, on generated layers with and without marks."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resolvers import ConflictError, resolve
from tests.support.generated import PATHS, comparable, expected, random_layer, spell
from tests.support.merging import layers
from tests.support.nix import values_of
from tests.support.scopes import Scopes, called, united

for_each_kind = pytest.mark.parametrize("kind", PATHS)
on_random_layers = given(random=st.randoms(use_true_random=True), marks=st.booleans())
quick = settings(max_examples=30)


def draw(kind, random, marks):
    models = [random_layer(kind, random, marks) for _ in range(random.randint(2, 4))]
    return models, [spell(kind, model, random) for model in models]


def meanings(kind, *files):
    return [comparable(kind, value) for value in values_of(*files)]


@for_each_kind
@quick
@on_random_layers
def test_the_order_of_arrival_changes_no_byte(kind, random, marks):
    sent = layers(*draw(kind, random, marks)[1])
    assert resolve(PATHS[kind], random.sample(sent, len(sent))) == resolve(PATHS[kind], sent)


@for_each_kind
@quick
@on_random_layers
def test_resolving_the_output_changes_no_byte(kind, random, marks):
    merged = resolve(PATHS[kind], layers(*draw(kind, random, marks)[1]))
    assert resolve(PATHS[kind], layers(merged)) == merged
    assert resolve(PATHS[kind], layers(merged, merged)) == merged


@for_each_kind
@quick
@on_random_layers
def test_merging_in_stages_means_what_the_rules_say(kind, random, marks):
    models, texts = draw(kind, random, marks)
    staged = texts[0]
    for text in texts[1:]:
        staged = resolve(PATHS[kind], layers(staged, text))
    at_once = resolve(PATHS[kind], layers(*texts))
    assert meanings(kind, at_once, staged) == [expected(kind, models)] * 2


@for_each_kind
@quick
@on_random_layers
def test_respelling_a_layer_changes_no_meaning(kind, random, marks):
    models, texts = draw(kind, random, marks)
    respelled, which = list(texts), random.randrange(len(texts))
    respelled[which] = spell(kind, models[which], random)
    one, other = meanings(kind, *(resolve(PATHS[kind], layers(*x)) for x in (texts, respelled)))
    assert one == other


@settings(max_examples=150)
@given(random=st.randoms(use_true_random=True))
def test_no_layer_captures_a_name_of_another(random):
    texts = [Scopes(number, random).file() for number in range(random.randint(2, 3))]
    try:
        merged = resolve("any.nix", layers(*texts), {"mergers": {"*": "deep"}})
    except ConflictError as error:
        assert "cannot be reached" in str(error)
    else:
        *each, together = values_of(*map(called, [*texts, merged]))
        assert together == united(each)
