"""How the values of nixpkgs itself merge: package sets, overlays, `config` and modules."""
