import pytest

from tests.support.merging import merged_value, refusal, warnings_of

FMT = "nix/fmt.nix"


@pytest.mark.parametrize(
    ("rule", "lower", "higher", "result"),
    [
        ("attrs", "{ x = 1; }", "removeAttrs { y = 2; } [ ]", {"x": 1, "y": 2}),
        ("any", "true", "false", True),
        ("set", "[ 3 1 ]", "[ 2 1 ]", [1, 2, 3]),
        ("unique", "[ 3 1 ]", "[ 2 1 ]", [3, 1, 2]),
        ("list", "[ 3 1 ]", "[ 2 1 ]", [3, 1, 2, 1]),
        ("lines", '"a"', '"b"', "a\nb"),
        ("commas", '"a,b"', '"b"', "a,b"),
        ("commas", '"a, b"', '"b"', "a, b"),
        ("commas", '"a"', '"b"', "a,b"),
        ("last", "{ x = 1; }", "{ y = 2; }", {"y": 2}),
        ("int", "-1", "(-1)", -1),
        ("str", '"a"', "''a''", "a"),
        ("bool", "true", "true ", True),
    ],
)
def test_a_type_chooses_the_rule(rule, lower, higher, result):
    config = {"types": {"**.d": "attrs", 'a."b.c".*': rule}}
    texts = (f'a."b.c".d = {value};' for value in (lower, higher))
    assert merged_value(FMT, *texts, config=config) == {"a": {"b.c": {"d": result}}}


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ("int", '"1"'),
        ("int", "1.5"),
        ("str", "1"),
        ("bool", "null"),
        ("set", "{ }"),
        ("lines", "[ ]"),
    ],
)
def test_a_literal_that_breaks_its_type_is_refused(rule, value):
    error = refusal(FMT, "b = 0;", f"a = {value};", config={"types": {"a": rule}})
    assert (error.code, [each.template for each in error.sources]) == ("type", ["web"])
    assert f"`a` is declared as `{rule}`" in str(error)


def test_scalar_types_must_agree():
    assert refusal(FMT, "a = 1;", "a = 2;", config={"types": {"a": "int"}}).code == "conflict"


def test_required_attributes():
    texts = "p.a = { x = 1; };", "p.b = let y = 2; in { inherit y; };"
    assert merged_value(FMT, *texts, config={"required": ["p", "p.a.x", "p.b.y"]})
    error = refusal(FMT, *texts, config={"required": ["p.*.x"]})
    assert error.code == "type"
    assert "`p.b.x` is required, but not defined by base (layer 0) or web (layer 1)" in str(error)


def test_strict_mode_reports_every_conflict_at_once():
    lower = 'a = 1;\nb = "x";\nsame = 0;\nenable = true;\nlow = 1; # merge: default'
    higher = 'b = "y";\na = 2;\nsame = (0);\nenable = false;\nlow = 2;'
    error = refusal(FMT, lower, higher, config={"conflicts": "error"})
    remedy = "Make them agree, or mark the one that should win with `# merge: force`."
    assert str(error).splitlines() == [
        "nix/fmt.nix: `a` has different values.",
        "  base (layer 0), line 1: 1",
        "  web (layer 1), line 2: 2",
        remedy,
        "nix/fmt.nix: `b` has different values.",
        '  base (layer 0), line 2: "x"',
        '  web (layer 1), line 1: "y"',
        remedy,
    ]


def test_highest_settles_a_conflict_with_a_warning():
    config = {"conflicts": "highest", "types": {"a": "int"}}
    assert merged_value(FMT, "a = 1;", "a = 2;", config=config) == {"a": 2}
    assert "The side of web (layer 1) was taken" in warnings_of(
        FMT, "a = 1;", "a = 2;", config=config
    )


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"merger": {}}, "Did you mean `mergers`?"),
        ({"Types": {}}, "Did you mean `types`?"),
        ({"requried": []}, "Did you mean `required`?"),
        ({"conflicts": "higest"}, "Did you mean `highest`?"),
        ({"conflicts": 1}, "must be one of error, highest"),
        (
            {"mergers": {"a": "modul"}},
            '`config.mergers."a"` cannot be `modul`. Did you mean `module`?',
        ),
        ({"types": {"a": "line"}}, "Did you mean `lines`?"),
        ({"types": []}, "must map patterns"),
        ({"required": "a"}, "must be a list"),
        ({"required": [1]}, "each a string"),
    ],
)
def test_a_bad_setting_is_refused(config, words):
    error = refusal(FMT, "", config=config)
    assert error.code == "request"
    assert words in str(error)


@pytest.mark.parametrize("config", [{"strategy": "deep"}, [1], "text", 0])
def test_any_other_config_is_ignored_with_a_warning(config):
    assert "ignored" in warnings_of(FMT, "a = 1;", config=config)
