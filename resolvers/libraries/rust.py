"""rust-overlay, fenix and crane: the attribute paths by which their values are known."""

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


# The packages that the overlay of each of these repositories defines.
OVERLAY_NAMES = {
    "fenix": {"fenix", "rust-analyzer-nightly"},
    "rust-overlay": {"latest", "rust-bin", "rustChannelOf", "rustChannelOfTargets", "rustChannels"},
}
