"""Works out what `nix-resolver add` makes of each file. It reads and writes none itself."""
