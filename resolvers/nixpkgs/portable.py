"""Lists common tools that nixpkgs has for both Linux and macOS, by name without a version.

A shell of only these tools works on either system, even if its flake was written for one.
"""

PORTABLE = frozenset(
    {
        *("alejandra", "bash", "bun", "cargo", "clang", "clippy", "cmake", "coreutils", "curl"),
        *("deno", "fd", "gh", "git", "gnumake", "go", "golangci-lint", "gopls", "gotools"),
        *("gradle", "hello", "jdk", "jq", "just", "maven", "meson", "nil", "ninja", "nixd"),
        *("nixfmt", "nixpkgs-fmt", "nodejs", "openssl", "pkg-config", "pnpm", "postgresql"),
        *("python", "ripgrep", "ruby", "ruff", "rust-analyzer", "rustc", "rustfmt", "shellcheck"),
        *("sqlite", "typescript", "uv", "yarn", "zig", "zlib"),
    }
)

# The names in the paths of the stdenvs that both have, such as `llvmPackages.libcxxStdenv`.
PORTABLE_STDENVS = frozenset(
    {"clangStdenv", "gccStdenv", "libcxxStdenv", "llvmPackages", "llvmPackages_latest", "stdenv"}
)
