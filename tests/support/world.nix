# A tiny stand-in for nixpkgs and its friends, in which a package is the string "REGISTRY.NAME".
let
  inherit (builtins) attrNames concatLists functionArgs isFunction isList listToAttrs mapAttrs;

  genAttrs = names: f: listToAttrs (map (name: { inherit name; value = f name; }) names);
  bySystem = systems: f:
    genAttrs (attrNames (f (builtins.head systems))) (key: genAttrs systems (system: (f system).${key}));
  systems = [ "aarch64-darwin" "aarch64-linux" "x86_64-darwin" "x86_64-linux" ];

  # Marks have no effect here: the tests look for them in the text.
  lib = genAttrs [ "mkForce" "mkDefault" "mkOptionDefault" "mkBefore" "mkAfter" ] (_: x: x) // {
    inherit genAttrs;
    mkOverride = _: x: x;
    mkOrder = _: x: x;
    mkIf = _: x: x;
    mkMerge = parts: if isList (builtins.head parts) then concatLists parts else { merged = parts; };
    optionals = condition: list: if condition then list else [ ];
  };

  registry = label: packagesFor label "x86_64-linux";
  packagesFor = label: system: genAttrs [ "bun" "curl" "delve" "gh" "git" "go" "jdk" "jq" "nixfmt" "sdk" "typos" ]
    (name: "${label}.${name}") // {
      inherit lib;
      mkShell = shell: shell // { compiler = true; };
      mkShellNoCC = shell: shell;
      stdenv.hostPlatform = { inherit system; isLinux = true; isDarwin = true; };
      wrap = x: "${label}.wrap(${x})";
    };

  input = label: {
    inherit lib;
    outPath = ./nixpkgs;
    legacyPackages = genAttrs (systems ++ [ "riscv64-linux" ]) (packagesFor label);
  };

  call = f: if isFunction f then f (mapAttrs (name: _: argument name) (functionArgs f)) else f;
  argument = name: known.${name} or (registry name);
  known = {
    inherit lib;
    self = { };
    shellHook = "hook";
    env = genAttrs [ "dev" "lint" "main" "system" ] (name: [ "env.${name}" ]);
    nixpkgs = input "nixpkgs";
    edge = input "edge";
    pre-commit-lib.run = settings: settings;
    treefmt-nix.lib.evalModule = _: settings: { config.build.wrapper = settings; };
    utils.lib = {
      defaultSystems = systems;
      eachSystem = bySystem;
      eachDefaultSystem = bySystem systems;
    };
    parts.lib.mkFlake = _: module: module.flake or { } // bySystem module.systems (system:
      module.perSystem (builtins.intersectAttrs (functionArgs module.perSystem) {
        inherit system;
        pkgs = registry "nixpkgs";
      }));
  };
in
{
  inherit registry;
  valueOf = file:
    let value = call file; in
    if value ? outputs then value // {
      outputs = value.outputs (genAttrs
        ([ "self" ] ++ attrNames (value.inputs or { }) ++ attrNames (functionArgs value.outputs))
        argument);
    } else value;
}
