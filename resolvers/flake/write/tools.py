"""Moves the layers' settings for treefmt, or for git hooks, to one place where they can merge.

A project has one formatter and one set of hooks. So each layer's call of such a *tool* becomes a
`let` binding beside the others', and the engine merges those (`as_bindings`):

    checks.hooks = git-hooks.lib.${system}.run { ... };

becomes `let NAME = git-hooks.lib.${system}.run { ... }; in { checks.hooks = NAME; }`. If a layer
uses the tool's module of flake-parts, the calls become options of that module instead
(`as_options`).

A *loop* is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. A
*table* is a `let` binding with a value for each system, such as `pkgsFor`. The *host* is the layer
whose way of giving outputs for each system the merged flake gets.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. `form.value` is the whole expression,
  `form.outputs` has the outputs that it gives for each system, and `form.plain` has the others,
  such as `overlays`.
- A `Section` holds outputs that a layer gives for each system. `section.body` is the code for one
  system, and `section.loop` is the call that runs it for each. `section.entry` is set if the
  section is the value of one output, as in `packages = forAllSystems (...);`.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- The *engine* is the general code that merges the layers' values afterwards, attribute by
  attribute. A `Definition` is the value that one layer gives it for one attribute.
- `Flake` builds code for the merged call of `mkFlake`. `flake.of("lib")` refers to that argument of
  `perSystem`, and `flake.per_system(form, setting)` builds one more module that has the setting.
- `hidden_in(form, ...)` tells what a layer's flake-parts modules may define. Its `entries` are
  known pairs such as `("checks", "treefmt")`. Its `causes` are the imported files and unknown
  options, which may define anything.
- A `Tool` has the facts about treefmt-nix or git-hooks.nix. `tool.option` is the path of its
  module's option, such as `treefmt`, and `tool.check` names the check that the module adds.
- A tool has one *general* function, and shortcuts for it. `mkWrapper pkgs settings` is short for
  `(evalModule pkgs settings).config.build.wrapper`. The path after the call is the *suffix*.
- `scope_of(body)` lists the `let` bindings that an expression starts with.
  `needed_by(values, bindings)` picks the bindings that those values use, even indirectly.
"""

from collections.abc import Sequence
from typing import NamedTuple

from resolvers.analysis.entries import possible_names, settings_of
from resolvers.analysis.lookup import resolved
from resolvers.analysis.usage import names_used, needed_by
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.ranking import priority_against, single_values
from resolvers.flake.normalise.guests import system_of_guest
from resolvers.flake.normalise.scopes import scope_of, system_in
from resolvers.flake.read.form import Form, Section
from resolvers.flake.read.layers import edited, section_of, tables_in
from resolvers.flake.read.loops import Loop
from resolvers.flake.read.mentions import mention_of
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.flake.write.callbacks import in_loop, supplied_by
from resolvers.flake.write.flake_parts import Flake
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.modules import OVER_A_FILE, each_with_priority, with_priority
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Inherited,
    Lambda,
    Let,
    Name,
    Select,
    SetLit,
    Var,
    strip_parens,
    strip_scopes,
)
from resolvers.syntax.walk import nodes_in, nodes_of
from resolvers.tools.calls import (
    from_options,
    function_of,
    in_general_form,
    is_called_in,
    result_from,
)


class ToolCall(NamedTuple):
    """A layer's call of a tool."""

    call: Apply
    section: Section  # the output or the table that it lies in
    body: Expr  # where a binding can be added that all uses of the call see
    inner: list[Binding]  # the bindings between there and the call that its settings need

    @property
    def holder(self) -> Binding | None:
        """The `let` binding at the start of `body` whose whole value is the call, if any."""
        scope = scope_of(self.body)
        return next((held for held in scope if strip_parens(held.value) is self.call), None)

    def moved(self, value: Expr) -> Expr:
        """Wrap the call, or its settings, in the bindings that it needs at the start of `body`."""
        return build.with_let_bindings(build.without_comments(value), self.inner)


def tool_call_in(form: Form, tool: Tool) -> ToolCall | None:
    """Find the layer's call of the tool. None unless there is just one, and it can be moved.

        checks = let hooks = { ... }; in { a = run { inherit hooks; }; };

    That call can move, and takes the binding `hooks` with it. The call in
    `name: run { src = name; }` cannot leave its function.
    """
    if not is_called_in(tool, form.source):
        return None
    tables = [
        section_of(form.style, loop, table) for table, loop in tables_in(form).items() if form.style
    ]
    tool_calls = []
    for section in (*form.sections, *tables):
        # A layer that spells out one system has no callback, so its call may be anywhere.
        body = section.body if section.style.has_a_loop or section in tables else form.value
        calls = [call for call in nodes_of(Apply, body) if function_of(tool, call)]
        tool_calls += [(call, section, body) for call in calls]
    if any(loop.makes_all_outputs for loop in form.loops):
        # An earlier step may have copied a table's value into the layer's one loop, and left the
        # table. Count only the call in the loop.
        tool_calls = [found for found in tool_calls if found[1] is form.sections[0]]
    if len({call for call, *_ in tool_calls}) != 1:
        return None
    call, section, body = tool_calls[0]
    # Go through the scopes that lie around the call. The bindings of a `let` or a `rec` set can
    # move with it, but the parameters of a function cannot.
    used, inner = names_used(call), []
    for node in nodes_in(strip_scopes(body)):
        literal = node.let_bindings if type(node) is Let else node
        if type(literal) is SetLit and literal.scope and call in nodes_in(node):
            inner += [field for field in literal.fields.values() if field.value is not call]
        if type(node) is Lambda and call in nodes_in(node):
            binders = [node.whole, *(formal.binder for formal in node.formals or ())]
            if any(binder.symbol in used for binder in binders):
                return None
    return ToolCall(call, section, body, needed_by([call], list(dict.fromkeys(inner))))


def as_bindings(
    tool: Tool, tool_calls: dict[Form, ToolCall], host: Form | None, run: Run
) -> dict[Form, Form]:
    """Bind each call beside the others. Map each changed layer to its new form.

    If the layers call different functions of the tool, each call is rewritten to the most general
    one, with a `suffix` of attributes that selects the old result from the new.
    """
    functions = {function_of(tool, tool_call.call) for tool_call in tool_calls.values()}
    paths = {_path_of(tool_call, form) for form, tool_call in tool_calls.items()}
    is_mixed = len(functions) > 1
    if not is_mixed and len(paths) == 1 and None not in paths:
        return {}  # they are the values of one attribute, and merge there
    # A host with a loop for each output has no one callback that could hold the binding. The calls
    # then go into tables, which use the host's loop.
    loop = None
    if host and host.style and host.style.has_a_loop_per_output:
        loop = (tool_calls[host].section if host in tool_calls else host.sections[0]).loop
    changed = {}
    for form, tool_call in tool_calls.items():
        call, suffix = in_general_form(tool, tool_call.call) if is_mixed else (tool_call.call, ())
        edits = Edits()
        if loop:
            _into_table(
                tool, form, tool_call, call, suffix, None if form is host else loop, edits, run
            )
        else:
            result = _into_binding(tool, tool_call, call, suffix, edits)
            for node, path in _reads_through_checks(form, tool_call):
                edits.replace(node, build.select(build.use(result), *path))
        changed[form] = edited(form, edits)
    return changed


def _path_of(tool_call: ToolCall, form: Form) -> tuple[object, ...] | None:
    """Describe the attribute that the call is the value of, so that layers can be compared.

    `checks.hooks = run { };` gives `("checks", "hooks", ())`. The last part has any names that are
    selected from the call. A call that stands deeper, or in a `let`, gives None.
    """
    for output in form.outputs.bindings:
        entries = strip_scopes(output.value)
        for entry in (output, *(entries.fields.values() if type(entries) is SetLit else ())):
            value = strip_scopes(entry.value)
            if tool_call.call in (
                value,
                strip_parens(value.base) if type(value) is Select else None,
            ):
                return output.name, entry.name, value.names if type(value) is Select else ()
    return None


def _shows_all_settings(call: Apply) -> bool:
    """Whether the call's settings are all written out, with none imported or computed."""
    settings = settings_of(call.arguments[-1])
    return settings.complete and "imports" not in settings.names


def _may_set_anything(tool: Tool, call: Apply) -> bool:
    """Whether the call takes settings from elsewhere, as in `hooks = import ./hooks.nix;`."""
    holders = settings_of(call.arguments[-1]).at(tool.entries)
    has_any_entry = any(possible_names(holder.value) is None for holder in holders)
    return has_any_entry or not _shows_all_settings(call)


def _rank_single_values(
    settings: Expr, form: Form, importers: Sequence[Form], flake: Flake, edits: Edits, run: Run
) -> None:
    """Give a priority to each setting that takes one value, if another's files may set it too.

    The module system rejects two values, so `indent_size = 4;` becomes
    `indent_size = lib.mkOverride 90 4;`. `importers` are the layers that may have settings in
    other files. The changes are added to `edits`.
    """
    rivals = [importer for importer in importers if importer is not form]
    is_outranked = any(rival.source.outranks(form.source) for rival in rivals)
    for _, setting in single_values(settings) if rivals else ():
        priority = priority_against(setting, not is_outranked)
        edits.replace(setting.value, with_priority(flake.of("lib"), priority, setting.value, run))


def _reads_through_checks(form: Form, tool_call: ToolCall) -> list[tuple[Select, tuple[Name, ...]]]:
    """Find each `self.checks.${system}.NAME.PATH` that reads the call's result, with its PATH."""
    check_names = {
        check.name
        for check in form.entries("checks").bindings
        if resolved(check.value) is tool_call.call
    }
    if not check_names:
        return []
    reads = []
    for section in form.sections:
        for node in nodes_in(section.body):
            if not isinstance(node, Select) or node.default:
                continue
            # An `Inherited` node is the `a` of `inherit (BASE) a;`, where BASE names the check.
            # `mention.at` is the index of the check's name among the selected names.
            base = strip_parens(node.base)
            mention = mention_of(base if type(node) is Inherited else node)
            if mention and mention.output == "checks" and mention.name in check_names:
                path = node.names if type(node) is Inherited else node.names[mention.at + 1 :]
                reads += [(node, path)] if path else []
    return reads


def _into_binding(
    tool: Tool, tool_call: ToolCall, call: Apply, suffix: Sequence[str], edits: Edits
) -> Binding:
    """Add to `edits` what gives the call a `let` binding of its own, and return that binding.

    `call` is what to write in place of `tool_call.call`, and may be the same. The layer's own
    binding is used if it holds just the call and no suffix is needed.
    """
    holder = tool_call.holder
    if holder and not suffix:
        if call is not tool_call.call:
            edits.replace(tool_call.call, call)
        return holder
    binding = build.let_binding(tool.binding_name, tool_call.moved(call))
    result = build.use(binding)
    edits.replace(tool_call.call, build.select(result, *suffix) if suffix else result)
    edits.change(tool_call.body, lambda body: build.with_let_bindings(body, [binding], last=True))
    return binding


def _into_table(
    tool: Tool,
    form: Form,
    tool_call: ToolCall,
    call: Apply,
    suffix: Sequence[str],
    hosts_loop: Loop | None,
    edits: Edits,
    run: Run,
) -> None:
    """Add to `edits` what gives the call a table, and points its uses at that table.

        checks = forAll (system: { hooks = run { ... }; });

    becomes

        let NAME = forAll (system: run { ... }); in
        { checks = forAll (system: { hooks = NAME.${system}; }); }

    The table is built with `hosts_loop`, or with the layer's own loop if that is None, as it is for
    the host. Nothing changes if the layer's code has no way to name its system.
    """
    section, scope = tool_call.section, scope_of(tool_call.body)
    is_table = section not in form.sections
    # The call may be the whole value of a table already.
    if is_table and not suffix and strip_scopes(tool_call.body) is tool_call.call:
        if call is not tool_call.call:
            edits.replace(tool_call.call, call)
        return
    # Build the table's value: the call, inside the `let` bindings that it needs. The `supplied`
    # ones are left out, since the host's loop passes an equal `pkgs`.
    holder, value = tool_call.holder, tool_call.moved(call)
    supplied = supplied_by(hosts_loop, scope) if hosts_loop else {}
    movable = [binding for binding in scope if binding not in supplied and binding is not holder]
    value = build.with_let_bindings(value, needed_by([value], movable))
    if hosts_loop:
        system: Expr | None = build.reference(system_of_guest(form))
        value = in_loop(hosts_loop, system_of_guest(form), value, supplied)
    else:
        system, value = system_in(section), section.loop.with_body(value) if section.loop else value
    if system is None:
        return
    table = build.let_binding(str(holder.name) if holder else tool.binding_name, value)

    def entry() -> Expr:
        return build.select(build.use(table), build.interpolated(system), *suffix)

    # Look the result up in the table: in place of the call, of each use of its old binding, and of
    # each read through `self.checks`.
    edits.replace(tool_call.call, entry())
    for node in nodes_in(tool_call.body):
        if holder and type(node) is Var and node.binder is holder.binder:
            edits.replace(node, entry())
    for node, path in _reads_through_checks(form, tool_call):
        reader = next(section for section in form.sections if node in nodes_in(section.body))
        if key := system if hosts_loop else system_in(reader):
            result = build.select(build.use(table), build.interpolated(key))
            edits.replace(node, build.select(result, *path))
    edits.change(form.value, lambda outputs: build.with_let_bindings(outputs, [table], last=True))


def as_options(
    tool: Tool, tool_calls: dict[Form, ToolCall], forms: Sequence[Form], flake: Flake, run: Run
) -> tuple[dict[Form, Form], list[Definition]]:
    """Turn each call into options of the tool's module. Return changed layers and new modules.

        evalModule pkgs { programs.a.enable = true; }    gives    treefmt.programs.a.enable = true;

    The first result maps each old form to its new one.
    """
    module_users = [form for form in forms if has_module(form, tool)]
    importers = [owner for owner in module_users if hidden_in(owner, run.identities).causes]
    takes_a_file = any(not _shows_all_settings(tool_call.call) for tool_call in tool_calls.values())
    changed, modules = {}, []
    if importers and takes_a_file:
        modules += _over_two_files(tool, module_users, flake, run)
    importers += [form for form, found in tool_calls.items() if _may_set_anything(tool, found.call)]
    # A layer that only uses the module keeps its settings where they are.
    for form in (owner for owner in module_users if owner not in tool_calls):
        edits = Edits()
        for option in form.outputs.at(*tool.option):
            _rank_single_values(option.value, form, importers, flake, edits, run)
        changed[form] = edited(form, edits)
    for form, tool_call in tool_calls.items():
        call, suffix = in_general_form(tool, tool_call.call)
        edits = _reading_options(tool, form, tool_call, suffix, flake)
        _rank_single_values(call.arguments[-1], form, importers, flake, edits, run)
        settings = _over_the_defaults(tool, edits.apply(call.arguments[-1]), flake, run)
        # The call's settings move to a new module, and the layer reads the result from `config`.
        modules.append(flake.per_system(form, build.nested(tool.option, tool_call.moved(settings))))
        changed[form] = edited(form, edits)
    return changed, modules


def _over_the_defaults(tool: Tool, settings: Expr, flake: Flake, run: Run) -> Expr:
    """Give a priority to the entries of each setting in `tool.overrides`, such as `tools`.

    A call takes such a set in place of the library's defaults. The module defines those defaults
    itself, so without a priority the two would clash.
    """
    edits = Edits()
    for name in tool.overrides:
        for entry in settings_of(settings).at(name):
            ranked = each_with_priority(flake.of("lib"), OVER_A_FILE, entry.value, run)
            edits.replace(entry.value, ranked)
    return edits.apply(settings) if edits else settings


def _over_two_files(tool: Tool, owners: Sequence[Form], flake: Flake, run: Run) -> list[Definition]:
    """Set each of the tool's single-valued options that no layer shows, with a priority.

    Two imported files may disagree on such an option, which the module system would reject.
    `tool.single` maps each one, such as `projectRootFile`, to a string that suits any flake.
    """
    modules = []
    for name, text in tool.single.items():
        if not any(owner.outputs.at(*tool.option, name) for owner in owners):
            value = with_priority(flake.of("lib"), OVER_A_FILE, build.string(flake.call, text), run)
            modules.append(flake.per_system(owners[0], build.nested((*tool.option, name), value)))
    return modules


def _reading_options(
    tool: Tool, form: Form, tool_call: ToolCall, suffix: Sequence[str], flake: Flake
) -> Edits:
    """Make the edits by which each use of the call's result reads the module's options.

    With `eval = evalModule pkgs { ... };`, `eval.config.build.wrapper` becomes
    `config.treefmt.build.wrapper`.
    """
    edits, config = Edits(), flake.of("config")

    def is_result(expr: Expr) -> bool:
        return resolved(expr) is tool_call.call

    selections = (node for node in nodes_of(Select, tool_call.body) if not node.default)
    reads = [(node, (*suffix, *node.names)) for node in selections if is_result(node.base)]
    through_checks = _reads_through_checks(form, tool_call)
    for node, path in (*reads, *through_checks):
        if option := from_options(tool, config, path):
            edits.replace(node, option)
    # See whether the layer mentions `checks` more often than in the reads that were just rewritten.
    # If so, its check has to stay, and to have all the attributes of a call's result.
    mentions = sum("checks" in (use.name, *use.selected[:2]) for use in form.source.variables)
    is_needed = mentions > len({strip_parens(node.base) for node, _ in through_checks})
    edits.replace(
        # The call itself becomes the matching option, or else a stand-in built from options.
        tool_call.call,
        from_options(tool, config, suffix) or result_from(tool, config, is_needed),
    )
    for check in form.outputs.at("checks", tool.check):
        if not is_needed and any(map(is_result, nodes_in(check.value))):
            edits.remove(check)  # the module gives this one itself
    return edits
