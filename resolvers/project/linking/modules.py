"""What module systems and loops do with linked sets."""

from resolvers.analysis.evaluator import Closure, Thunk
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.values import LOOP, Arguments, Attrs, File


def for_the_system(outputs: Attrs) -> Attrs:
    """Turn the outputs for one system into a flake's: `NAME` becomes `NAME.SYSTEM`."""
    entries = {name: Thunk(value=Attrs({LOOP: each})) for name, each in outputs.items()}
    return Attrs(entries, is_open=outputs.is_open)


def called_module(linker: Linker, module: Thunk, arguments: Arguments) -> Attrs | None:
    """The set that a module gives. It may be a set, a function or a path to either."""
    value = linker.value(module)
    value = linker.imported(value) if type(value) is File else value
    if type(value) is Closure:
        return linker.attributes(linker.call(value, Thunk(value=arguments)))
    if type(value) is Attrs and value.sites:
        source = value.sites[0].expr.source
        is_a_file = module.expr is None or module.expr.source is not source
        if (root := source.root if is_a_file else module.expr) and not root.is_built:
            linker.bare_modules[root] = arguments
    return linker.attributes(value)
