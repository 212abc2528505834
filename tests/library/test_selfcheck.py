"""The printer is broken on purpose here, which no input can do, so these reach behind the interface."""

import pytest

from resolvers import InternalError, Layer, pipeline, resolve

LAYERS = [
    Layer(
        "base",
        0,
        '{ h, tools }: h.run { hooks.lint = { entry = tools.lint; stages = [ "push" ]; }; }',
    ),
    Layer(
        "web",
        1,
        '{ h }: h.run { hooks.test.enable = true; hooks.lint.extraPackages = with h; [ jq ]; hooks.lint.stages = [ "commit" ]; }',
    ),
]


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("true;", "true", "unexpected"),
        ("{ h, tools }", "{ h }", "`tools` is no longer defined"),
        ("test.enable = true;", "", "`hooks.test` is missing"),
        ("entry = tools.lint;", "", "`hooks.lint.entry` is missing"),
        ("test.enable", "lint.enable", "`hooks.lint` has gained an entry"),
        ('"push"', "", "`hooks.lint.stages` has lost or gained an expression"),
        ('"push"', '"pull"', "`hooks.lint.stages` is not what was merged"),
        ("[ jq ]", "[ git ]", "`hooks.lint.extraPackages` is not what was merged"),
        ("tools.lint", "tools.lynx", "`hooks.lint.entry` is not what was merged"),
        ("= true", "= [ true ]", "`hooks.test.enable` is not what was merged"),
    ],
)
def test_a_fault_of_the_printer_is_never_returned(monkeypatch, right, wrong, complaint):
    assert right in resolve("nix/pre-commit.nix", LAYERS)
    print_file = pipeline.print_file
    monkeypatch.setattr(
        pipeline, "print_file", lambda *tree: print_file(*tree).replace(right, wrong)
    )
    with pytest.raises(InternalError, match="failed its self-check") as raised:
        resolve("nix/pre-commit.nix", LAYERS)
    assert complaint in str(raised.value)
