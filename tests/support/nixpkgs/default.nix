given: (import ../world.nix).registry "nixpkgs" // { inherit given; }
