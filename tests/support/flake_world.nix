# Stand-ins for the flake libraries. Each rejects what the real one rejects. A package is its name.
let
  inherit (builtins) attrNames attrValues concatLists concatMap elem filter foldl' functionArgs
    intersectAttrs isAttrs isFunction isList isPath listToAttrs mapAttrs match zipAttrsWith;

  fix = f: let x = f x; in x;
  genAttrs = names: f: listToAttrs (map (name: { inherit name; value = f name; }) names);
  only = what: allowed: set:
    let others = removeAttrs set allowed; in
    if others == { } then set else throw "${what} does not take ${toString (attrNames others)}";
  once = zipAttrsWith (name: values: if builtins.length values == 1 then builtins.head values else throw "${name} is defined twice");
  defaultSystems = [ "aarch64-darwin" "aarch64-linux" "x86_64-darwin" "x86_64-linux" ];
  lib = { inherit genAttrs; nixosSystem = given: given // { _type = "configuration"; }; systems.flakeExposed = defaultSystems; platforms.unix = defaultSystems ++ [ "i686-openbsd" ]; };

  stdenvOf = name: { inherit name; hasCC = name != "none"; mkDerivation = derivationOf name; };
  derivationOf = stdenv: given:
    once [ (removeAttrs given [ "env" "passthru" ]) (given.env or { }) (given.passthru or { }) ] // {
      type = "derivation";
      stdenv = stdenvOf stdenv;
      overrideAttrs = change: derivationOf stdenv (given // change given);
    };
  mkShellOn = stdenv: {
    override = change: mkShellOn (change.stdenv.name or stdenv);
    __functor = _: given: derivationOf stdenv (removeAttrs given [ "packages" ] // {
      nativeBuildInputs = given.packages or [ ] ++ given.nativeBuildInputs or [ ];
    });
  };
  mkShell = mkShellOn "gcc";

  called = arguments: module:
    if isFunction module then module (arguments // intersectAttrs (functionArgs module) arguments) else module;
  settings = arguments: module:
    let set = called arguments module; in
    if set ? config then (only "a module with `config`" [ "config" "imports" ] set).config // intersectAttrs { imports = 0; } set else set;
  devenvShell = pkgs: modules:
    let all = map (x: only "devenv" [ "packages" "env" "enterShell" ] (settings { inherit pkgs; } x)) modules; in
    mkShell {
      packages = concatMap (x: x.packages or [ ]) all;
      env = once (map (x: x.env or { }) all);
      shellHook = builtins.concatStringsSep "\n" (map (x: x.enterShell or "") all);
    };
  numtideShell = pkgs: module:
    let given = only "devshell" [ "packages" "env" "bash" ] (settings { inherit pkgs; } module); in
    {
      type = "derivation";
      shellHook = builtins.concatStringsSep "\n" (
        map (x: "use ${x}") given.packages or [ ] ++ map (x: "export ${x.name}=${x.value}") given.env or [ ] ++ [ given.bash.extra or "" ]
      );
    };

  pkgsFor = given:
    let
      plain = pkgs: genAttrs [ "bun" "gdb" "git" "go" "hello" "hugo" "jq" "just" "ruby" ] (name: name) // {
        inherit lib mkShell;
        system = given.system or given.localSystem;
        unfree = if given.config.allowUnfree or false then "unfree" else throw "unfree is not allowed";
        gcc = if given ? crossSystem then "cross gcc" else "gcc";
        mkShellNoCC = mkShellOn "none";
        clangStdenv = stdenvOf "clang";
        callPackage = file: arguments: mkShellOn (if baseNameOf file == "clang.nix" then "clang" else "gcc") arguments;
        devshell.mkShell = numtideShell pkgs;
        extend = overlay: pkgsFor (given // { overlays = given.overlays or [ ] ++ [ overlay ]; });
      };
    in
    assert !(given ? system && given ? localSystem);
    fix (final: foldl' (prev: overlay: prev // overlay final prev) (plain final) given.overlays or [ ]);
  nixpkgs = { inherit lib; legacyPackages = genAttrs (defaultSystems ++ [ "riscv64-linux" ]) (system: pkgsFor { inherit system; }); };

  eachSystem = systems: f: genAttrs (attrNames (f (builtins.head systems))) (key: genAttrs systems (system: (f system).${key}));
  standard = [ "apps" "checks" "devShells" "formatter" "legacyPackages" "packages" ];
  mkFlake = arguments: module:
    let
      top = only "mkFlake" [ "imports" "systems" "perSystem" "flake" ] (settings (arguments // arguments.specialArgs or { }) module);
      options = concatMap (x: if isAttrs x then x.options else [ ]) top.imports or [ ];
      forSystem = system: fix (config:
        let
          pkgs = given._module.args.pkgs or nixpkgs.legacyPackages.${system};
          given = only "perSystem" (standard ++ options ++ [ "_module" ]) (settings { inherit config lib pkgs system; } top.perSystem or { });
        in
        genAttrs standard (name: given.${name} or { }) // {
          devShells = once [
            given.devShells or { }
            (mapAttrs (_: x: devenvShell pkgs [ x ]) given.devenv.shells or { })
            (mapAttrs (_: numtideShell pkgs) given.devshells or { })
          ];
          checks = once [ given.checks or { } (if given ? treefmt then { inherit (given) treefmt; } else { }) ];
        });
      plain = top.flake or { };
      bySystem = name: zipAttrsWith (_: x: if name == "formatter" then builtins.head x else once x) [
        (genAttrs top.systems (system: (forSystem system).${name}))
        plain.${name} or { }
      ];
    in
    { overlays = { }; nixosModules = { }; } // plain // genAttrs standard bySystem;

  libraries = {
    inherit nixpkgs;
    edge = nixpkgs;
    utils.lib = {
      inherit defaultSystems eachSystem;
      system = genAttrs defaultSystems (name: name);
      eachDefaultSystem = eachSystem defaultSystems;
      eachSystemMap = genAttrs;
      eachDefaultSystemMap = genAttrs defaultSystems;
    };
    parts.lib = { inherit mkFlake; };
    # The real one drops `nativeBuildInputs` too.
    crane.mkLib = _: { devShell = given: mkShell (removeAttrs given [ "checks" "nativeBuildInputs" ] // { packages = [ "cargo" ] ++ given.packages or [ ]; }); };
    devenv = { lib.mkShell = { pkgs, inputs, modules }: devenvShell pkgs modules; flakeModule.options = [ "devenv" ]; };
    numtide.flakeModule.options = [ "devshells" ];
    treefmt.flakeModule.options = [ "treefmt" ];
  };

  shown = name: value:
    if isAttrs value && value ? type && value.type == "derivation" then {
      tools = value.nativeBuildInputs or [ ] ++ value.buildInputs or [ ];
      script = filter (x: builtins.isString x && x != "") (builtins.split "\n" value.shellHook or "");
      variables = removeAttrs value (filter (x: match "[A-Z_]+" x == null) (attrNames value));
      stdenv = value.stdenv.name or "none";
    }
    else if name == "overlays" then mapAttrs (_: shown "overlay") value
    else if name == "overlay" then
      let pkgs = pkgsFor { system = "x86_64-linux"; overlays = [ value ]; }; in
      intersectAttrs (value pkgs pkgs) pkgs
    else if name == "nixosModules" then mapAttrs (_: imported) value
    else if name == "nixosModule" then imported value
    else if isAttrs value then mapAttrs shown value
    else value;
  # In the order in which the module system joins lists.
  imported = module:
    let set = called { } module; in
    if set ? imports then concatLists (foldl' (later: x: [ (imported x) ] ++ later) [ ] set.imports) else [ set ];
in
file:
let
  flake = file (target: if isPath target then _: { default = mkShell { packages = [ "from a file" ]; }; } else pkgsFor);
  self = flake.outputs (libraries // { inherit self; });
in
shown "" self
