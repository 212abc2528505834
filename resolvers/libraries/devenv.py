"""Facts about devenv, a library that makes a development shell from modules.

    devenv.lib.mkShell { inherit inputs pkgs; modules = [ { languages.go.enable = true; } ]; }

Under flake-parts, the same module goes into `devenv.shells.NAME`. `ShellLibrary` explains each
field of the table. The old names are those of the options at revision 5844e78c.
"""

from resolvers.engine.model.schema import OnOpaque, Schema
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.fields import ENTRIES, IN_ORDER, SCRIPT, VARIABLES

# How the names start of the environment variables that each `languages.NAME` sets.
_OF_LANGUAGES = {
    "deno": ("DENO_DIR", "DENO_INSTALL_ROOT"),
    "dotnet": ("DOTNET_ROOT", "LD_LIBRARY_PATH"),
    "go": ("GOPATH", "GOROOT", "GOTOOLCHAIN"),
    "helm": ("HELM_PLUGINS",),
    "java": ("JAVA_HOME",),
    "php": ("PHPFPMDIR",),
    "python": ("NIX_PYTHONPATH", "POETRY_VIRTUALENVS_", "PYTHONPATH", "UV_PROJECT_", "UV_PYTHON_"),
    "ruby": ("BUNDLE_PATH", "GEM_HOME"),
    "rust": ("CARGO_PROFILE_", "CARGO_UNSTABLE_", "RUSTDOCFLAGS", "RUSTFLAGS", "RUST_SRC_PATH"),
    "swift": ("CC",),
    "typst": ("TYPST_FONT_PATHS",),
}
# The same for each `services.NAME`. Most services name their variables after themselves.
_OF_SERVICES = {
    name: (name.upper(),)
    for name in (
        *("blackfire", "elasticsearch", "garage", "kafka", "minio", "mongodb", "mosquitto"),
        *("mysql", "nats", "opensearch", "redis", "rustfs", "temporal", "varnish", "vault"),
    )
} | {
    "cockroachdb": ("COCKROACH_",),
    "couchdb": ("ERL_FLAGS",),
    "influxdb": ("INFLUX_",),
    "keycloak": ("KC_",),
    "meilisearch": ("MEILI_",),
    "postgres": ("PGDATA", "PGHOST", "PGPORT"),
    "rabbitmq": ("ERL_EPMD_", "RABBITMQ_"),
    "trafficserver": ("TS_RUNROOT",),
}
# `services.redis.enable` used to be `redis.enable`.
_ONCE_OUTSIDE_SERVICES = (
    *("adminer", "blackfire", "caddy", "cassandra", "elasticsearch", "memcached", "mongodb"),
    *("mysql", "postgres", "rabbitmq", "redis"),
)
_OLD_NAMES = {
    **{f"{name}.enable": f"services.{name}.enable" for name in _ONCE_OUTSIDE_SERVICES},
    **{
        f"process.{name}": f"process.manager.{name}"
        for name in ("after", "before", "implementation")
    },
    "configurations": "machines",
    "devenv.cliVersion": "devenv.cli.version",
    "languages.haskell.languageServer": "languages.haskell.lsp.package",
    "languages.helm.languageServer.*": "languages.helm.lsp.*",
    "languages.rust.packages": "languages.rust.toolchain",
    "languages.zig.zls.package": "languages.zig.lsp.package",
    "pre-commit": "git-hooks",
    "process-managers": "process.managers",
    "process.process-compose.port": "process.managers.process-compose.port",
    "process.process-compose.tui": "process.managers.process-compose.tui.enable",
    "process.process-compose.unix-socket": "process.managers.process-compose.unixSocket.path",
    "processManagerCommand": "process.manager.command",
}

# The default package of each `languages.NAME` of which nixpkgs has several versions.
TOOL_OF_LANGUAGE = {"java": "jdk", "javascript": "nodejs", "python": "python3"} | {
    name: name for name in ("elixir", "erlang", "go", "lua", "php", "ruby", "scala", "zig")
}

# The inputs that a flake declares for devenv, and that a shell with no flake can do without.
ONLY_FOR_FLAKES = {"devenv-root", "mk-shell-bin", "nix2container"}

DEVENV = ShellLibrary(
    repositories=("devenv",),
    entry_points=(),
    own_arguments=("modules",),
    modules_at="modules",
    option=("devenv", "shells"),
    shell_option=("shell",),
    plain_call="input.lib.mkShell {\n  inherit inputs pkgs;\n  modules = [ module ];\n}",
    settings=Schema(
        opaque=OnOpaque.JOINS,
        fields={
            **dict.fromkeys(("packages", "inputsFrom"), IN_ORDER),
            **dict.fromkeys(("enterShell", "enterTest"), SCRIPT),
            "env": VARIABLES,
            **dict.fromkeys(
                ("files", "languages", "processes", "scripts", "services", "tasks"), ENTRIES
            ),
        },
    ),
    tools=(("packages",),),
    scripts=(("enterShell",),),
    variables=Variables.APART,
    has_compiler=True,
    can_be_overridden=True,
    old_names=_OLD_NAMES,
    tool_options={
        ("git-hooks",): GIT_HOOKS,
        ("pre-commit",): GIT_HOOKS,
        ("treefmt", "config"): TREEFMT,
    },
    own_variables={
        **{("languages", name): starts for name, starts in _OF_LANGUAGES.items()},
        **{("services", name): starts for name, starts in _OF_SERVICES.items()},
        ("android",): ("ANDROID_", "DART_ROOT", "FLUTTER_ROOT", "GRADLE_OPTS"),
        ("certificates",): ("CAROOT", "NODE_EXTRA_CA_CERTS"),
        ("delta",): ("GIT_PAGER",),
        ("difftastic",): ("GIT_EXTERNAL_DIFF",),
    },
)
