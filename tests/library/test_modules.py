import pytest

from tests.support.merging import flat, merge, refusal

PATH, CONFIG = "host.nix", {"mergers": {"host.nix": "module"}}


@pytest.mark.parametrize(
    ("lower", "higher", "result"),
    [
        ("a = [ 2 1 ];", "a = [ 1 ];", "{ a = [ 2 1 1 ]; }"),
        ("a = [ 1 ];", "a = [ 2 ]; # merge: before", "{ a = [ # merge: before 2 1 ]; }"),
        ("a = 1;", "a = 1; b = 2;", "{ a = 1; b = 2; }"),
        ("a = lib.mkDefault pkgs.x;", "a = pkgs.y;", "{ a = pkgs.y; }"),
        ("imports = [ b a ];", "imports = [ a c ];", "{ imports = [ b a c ]; }"),
        ("a = 1; imports = [ x ];", "config.b = 2;", "{ imports = [ x ]; config = { a = 1; b = 2; }; }"),
        ("options.a = x;", "options.b = y;", "{ options = { a = x; b = y; }; }"),
        ('a = "x\\n";', 'a = "y\\n";', '{ lib, ... }: { a = lib.mkMerge [ "x\\n" "y\\n" ]; }'),
        ("a = x;", "a.b = 1;", '{ lib, ... }: { a = lib.mkMerge [ x { b = 1; } ]; }'),
        # It may be one option or a group of them, and the mark means something else for each.
        ("a = mkForce { b = 1; };", "a.c = 2;", '{ lib, ... }: { a = lib.mkMerge [ (mkForce { b = 1; }) { c = 2; } ]; }'),
        ("mkIf c { a = 1; }", "b = 2;", '{ lib, ... }: { config = lib.mkMerge [ (mkIf c { a = 1; }) { b = 2; } ]; }'),
        ("users.users.a.x = 1;", "users.users.a.y = 2;", "{ users.users.a = { x = 1; y = 2; }; }"),
        ("users.users.a.l = [ 2 ];", "users.users.a.l = [ 1 ];", "{ users.users.a.l = [ 2 1 ]; }"),
    ],
)  # fmt: skip
def test_modules_merge_as_the_module_system_would(lower, higher, result):
    assert flat(merge(PATH, lower, higher, config=CONFIG)) == result


def test_a_disagreement_that_a_condition_may_settle_is_left_to_the_module_system():
    merged = flat(merge(PATH, "a = 1;", "a = 2;", "a = mkIf c (mkForce 3);", config=CONFIG))
    assert "a = lib.mkMerge [ 1 2 (mkIf c (mkForce 3)) ];" in merged


@pytest.mark.parametrize(
    ("name", "values"),
    [("enable", ("true", "false")), ("a", ('"x"', '"y"')), ("a", ("pkgs.x", "pkgs.y")), ("options.a", ("f 1", "f 2"))],
)  # fmt: skip
def test_different_values_at_one_priority_are_a_conflict(name, values):
    error = refusal(PATH, *(f"{name} = {value};" for value in values), config=CONFIG)
    assert error.code == "conflict"
    assert all(word in str(error) for word in (f"`{name}`", *values))


def test_a_script_of_devenv_takes_one_value_however_many_lines_it_has():
    one, other = 'scripts.a.exec = "x\\n";', 'scripts.a.exec = "y\\n";'
    assert "`scripts.a.exec` has different values" in str(refusal(PATH, one, other, config=CONFIG))
    assert "mkMerge" not in merge(PATH, one, one + " b = 1;", config=CONFIG)
