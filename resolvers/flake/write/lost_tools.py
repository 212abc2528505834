"""Finds the layers that set up treefmt or git hooks, and refuses setups that cannot be joined.

A project has one formatter and one set of hooks, so of two separate setups one would be lost. A
*tool* is treefmt-nix or git-hooks.nix. A `Form` is the `outputs` of one layer (one template's
version of the file), taken users. A layer `uses` a tool in any of three ways:

    has_module           imports = [ treefmt-nix.flakeModule ];
    _calls_or_imports    treefmt-nix.lib.evalModule pkgs { ... }    or    import ./nix/fmt.nix ...
    may_hide             imports = [ ./nix ];    in a flake that has treefmt-nix as an input
"""

from collections.abc import Sequence

from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.flake.read.shells import shells_of
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.syntax.tree import Other
from resolvers.tools.calls import has_input, is_called_in


def uses(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer sets the tool up, in `flake.nix` or in a file that it imports."""
    return has_module(form, tool) or _calls_or_imports(form, tool) or may_hide(form, tool, context)


def _calls_or_imports(form: Form, tool: Tool) -> bool:
    """Whether the layer calls the tool, or imports its usual file, such as `nix/fmt.nix`."""
    # A Nix path, as in `import ./nix/fmt.nix`, is a node of the type `Other`.
    paths = (call.arguments[0] for call in form.source.calls if type(call.arguments[0]) is Other)
    return is_called_in(tool, form.source) or any(path.text.endswith(tool.file) for path in paths)


def may_hide(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer has the tool's input, and outputs that `flake.nix` does not show."""
    # An opaque layer computes some of its outputs. `causes` are the imported files and unknown
    # options of a flake-parts layer, which may define anything.
    is_hidden = form.is_opaque or bool(hidden_in(form, context.run.identities).causes)
    return is_hidden and has_input(tool, form.source)


def refuse_two_setups(tool: Tool, users: Sequence[Form], context: Context) -> None:
    """Record a conflict between the `users`, the layers whose setups of the tool cannot be joined.

    This does not raise: the caller goes on, so that other conflicts are found too. With the setting
    `conflicts: highest`, it is only a warning.
    """
    context.conflict(
        [form.definition for form in users],
        f"sets up {tool.title} in ways that cannot be joined, and only one would take effect.",
        "In each layer's `flake.nix`, call it once or import its flake-parts module. "
        "Or remove it and its input from one layer.",
    )


def refuse_hooks_beside_devenvs(forms: Sequence[Form], context: Context) -> None:
    """Report hooks that one layer's devenv installs, and that another's installer would replace."""
    users = [
        form for form in forms if has_module(form, GIT_HOOKS) or _calls_or_imports(form, GIT_HOOKS)
    ]
    for form in (form for form in forms if users and form not in users):
        for shell in shells_of(form):
            # A library such as devenv has options of its own for a tool, such as `git-hooks`.
            options = shell.library.tool_options.items() if shell.library else ()
            if any(tool is GIT_HOOKS and shell.settings.at(*path) for path, tool in options):
                refuse_two_setups(GIT_HOOKS, sorted([form, *users], key=forms.index), context)
