"""Facts about the Rust libraries rust-overlay, fenix and crane.

Their values are recognised by the names in an attribute path. `pkgs.rust-bin.stable.latest.default`
is a whole toolchain, since it has `rust-bin`, and `craneLib.cargoAudit` is a function of crane.
"""

# A path with one of these names gives a whole toolchain.
TOOLCHAIN_SETS = frozenset({"rust-bin", "mkRustBin", "rustChannelOf"})
# So does a path from fenix that has one of these.
FENIX = "fenix"
FENIX_TOOLCHAINS = frozenset(
    {"combine", "completeToolchain", "defaultToolchain", "fromToolchainFile", "minimalToolchain"}
    | {"rustc", "toolchain", "withComponents"}
)
CRANE = "crane"
CRANE_LIBRARIES = frozenset({"craneLib", "mkLib", "overrideToolchain"})
# crane's functions that build from source, each with the tools that it adds to Rust's own.
CRANE_TOOLS = {
    **dict.fromkeys(("buildPackage", "cargoBuild", "cargoClippy", "cargoFmt"), ()),
    **dict.fromkeys(("cargoDoc", "cargoDocTest", "cargoTest", "mkCargoDerivation"), ()),
    "buildTrunkPackage": ("binaryen", "dart-sass", "trunk", "wasm-bindgen-cli"),
    "cargoAudit": ("cargo-audit",),
    "cargoDeny": ("cargo-deny",),
    "cargoLlvmCov": ("cargo-llvm-cov",),
    "cargoNextest": ("cargo-nextest",),
    "cargoTarpaulin": ("cargo-tarpaulin",),
    "taploFmt": ("taplo",),
}


# The packages that the overlay of each of these repositories defines.
OVERLAY_NAMES = {
    "fenix": {"fenix", "rust-analyzer-nightly", "vscode-extensions"},
    "rust-overlay": {"latest", "rust-bin", "rustChannelOf", "rustChannelOfTargets", "rustChannels"},
}
