"""Works out the outputs of a flake built with numtide's blueprint, which has a file for each.

`packages/hello.nix` gives `packages.SYSTEM.hello`, and `devshell.nix` gives the default shell.

The `linker` evaluates the folder without Nix. A *thunk* is a value that is yet to be computed, and
a `Symbol` is a value known only by its name, such as `pkgs` or `self.packages`. `Attrs` is a set,
which is *open* if it may have more entries than the files show.
"""

import posixpath

from resolvers.analysis.values import (
    INPUTS,
    PACKAGES,
    SELF,
    SYSTEM,
    Arguments,
    Attrs,
    File,
    PackageSettings,
    Symbol,
    Thunk,
    thunks_of,
)
from resolvers.common.patterns import Path
from resolvers.project.folders import Folder
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import for_the_system
from resolvers.project.linking.values import this_system

# Each output, with the folder that has a file for each of its entries.
_FOLDERS = {"checks": "checks", "devShells": "devshells", "packages": "packages"}
# The file that gives an output's entry `default`.
_DEFAULTS = {"devShells": "devshell.nix", "packages": "package.nix"}
_FORMATTER = "formatter.nix"
_SHELLS_IN_TOML = ("devshell.toml", "devshells/default.toml")


def blueprint(linker: Linker, _: Symbol, given: Thunk) -> Attrs:
    """The shells, packages, checks and formatter that blueprint finds in a folder.

    `given` is the argument of blueprint's call. The folder is noted in `linker.blueprint`.
    """
    prefix = linker.value(linker.thunk_at(given, "prefix"))
    root = prefix.path if type(prefix) is File else prefix if isinstance(prefix, str) else "."
    linker.blueprint, folder = root, linker.folder
    # Make the arguments that blueprint passes to each file. `perSystem.self` has the flake's own
    # packages. It is a symbol, since evaluating them would make a package depend on itself.
    siblings = Attrs({SELF: Thunk(value=Symbol(SELF, ("packages", SYSTEM)))}, is_open=True)
    overlays = linker.value(linker.thunk_at(given, "nixpkgs", "overlays"))
    config = linker.thunk_at(given, "nixpkgs", "config")
    settings = PackageSettings(tuple(overlays) if isinstance(overlays, list) else (), config)
    packages = Symbol(PACKAGES, ("nixpkgs",), settings)
    passed = thunks_of({"pkgs": packages, "inputs": Symbol(INPUTS), "flake": Symbol(SELF)})
    passed |= {"perSystem": Thunk(value=siblings), "system": this_system()}
    arguments = Thunk(value=Arguments(lookup=passed.get, offered=tuple(passed)))

    def called(path: str) -> Thunk:
        return linker.later(Thunk(value=linker.imported(File(path))), arguments)

    # A shell that is written in TOML is not read, so the set of shells is then open.
    has_toml = any(folder.text(_under(root, path)) is not None for path in _SHELLS_IN_TOML)
    outputs = {}
    for output in _FOLDERS:
        entries = {name: called(path) for name, path in _files_of(folder, root, output).items()}
        outputs[output] = Thunk(value=Attrs(entries, is_open=has_toml and output == "devShells"))
    if folder.text(formatter := _under(root, _FORMATTER)) is not None:
        outputs["formatter"] = called(formatter)
    elif formatter_package := linker.thunk_at(outputs["packages"], "formatter"):
        outputs["formatter"] = formatter_package
    return for_the_system(Attrs(outputs, is_open=True))


def file_for(root: str, output: Path) -> str | None:
    """The file that would give an output such as `packages.hello`. None if no file can."""
    if output == ("formatter",):
        return _under(root, _FORMATTER)
    if len(output) != 2 or output[0] not in _FOLDERS or not output[1].isprintable():
        return None
    is_a_name = output[1] and "/" not in output[1] and not output[1].startswith(".")
    return _under(root, f"{_FOLDERS[output[0]]}/{output[1]}.nix") if is_a_name else None


def _files_of(folder: Folder, root: str, output: str) -> dict[str, str]:
    """Map each entry of an output to its file: `NAME.nix`, or else `NAME/default.nix`."""
    home, files = _under(root, _FOLDERS[output]), {}
    for path in folder.files_under(home):
        name, *rest = posixpath.relpath(path, home).split("/")
        if not rest:
            files[name.removesuffix(".nix")] = path
        elif rest == ["default.nix"]:
            files.setdefault(name, path)
    if output in _DEFAULTS and folder.text(path := _under(root, _DEFAULTS[output])) is not None:
        files["default"] = path
    return files


def _under(root: str, path: str) -> str:
    return posixpath.normpath(posixpath.join(root, path))
