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
  mkOverride = priority: content: { _type = "override"; inherit priority content; };
  lib = {
    inherit attrValues genAttrs mapAttrs mkOverride;
    mapAttrsToList = f: set: attrValues (mapAttrs f set);
    concatMapAttrs = f: set: foldl' (all: name: all // f name set.${name}) { } (attrNames set);
    mkDefault = mkOverride 1000;
    mkForce = mkOverride 50;
    mkIf = condition: content: { contents = if condition then [ content ] else [ ]; };
    mkMerge = contents: { inherit contents; };
    mkOption = given: given;
    optionals = condition: list: if condition then list else [ ];
    optionalString = condition: text: if condition then text else "";
    getName = package: package.pname;
    nixosSystem = given: given // { _type = "configuration"; };
    toolNames = [ "GO" "JQ" ];
    systems.flakeExposed = defaultSystems;
    recursiveUpdate = one: other: one // mapAttrs (name: x: if isAttrs x && one ? ${name} then lib.recursiveUpdate one.${name} x else x) other;
    optionalAttrs = condition: set: if condition then set else { };
    platforms.unix = defaultSystems ++ [ "i686-openbsd" ];
  };

  stdenvOf = name: { inherit name; hasCC = name != "none"; mkDerivation = derivationOf name; };
  derivationOf = stdenv: given:
    once [ (removeAttrs given [ "env" "passthru" ]) (given.env or { }) (given.passthru or { }) ] // {
      type = "derivation";
      stdenv = stdenvOf stdenv;
      drvAttrs = removeAttrs given [ "env" "passthru" ] // given.env or { };
      overrideAttrs = change: derivationOf stdenv (given // change given);
    };
  mkShellOn = stdenv: {
    override = change: mkShellOn (change.stdenv.name or stdenv);
    __functor = _: given:
      let inputsOf = name: concatMap (x: x.${name} or [ ]) ([ given ] ++ given.inputsFrom or [ ]); in
      derivationOf stdenv (removeAttrs given [ "inputsFrom" "packages" ] // {
        nativeBuildInputs = given.packages or [ ] ++ inputsOf "nativeBuildInputs";
        buildInputs = inputsOf "buildInputs";
        shellHook = lines (builtins.catAttrs "shellHook" (foldl' (rest: x: [ x ] ++ rest) [ given ] given.inputsFrom or [ ]));
        propagatedBuildInputs = [ ];
        propagatedNativeBuildInputs = [ ];
      });
  };
  mkShell = mkShellOn "gcc";

  # What the files hold that flakes import as modules. Any other is empty.
  files = {
    "shell.nix".perSystem = { pkgs, ... }: { devShells.default = pkgs.mkShell { packages = [ "from a file" ]; }; };
    "check.nix".perSystem.checks.a = "from a file";
    "package.nix".perSystem.packages.default = "from a file";
    "pkgs.nix".perSystem = { system, ... }: { _module.args.pkgs = pkgsFor { inherit system; }; };
    "fmt-module.nix" = { imports = [ libraries.treefmt.flakeModule ]; perSystem.treefmt = { projectRootFile = ".git/config"; programs.hidden.enable = true; }; };
    "hooks-module.nix" = { imports = [ libraries.git-hooks.flakeModule ]; perSystem.pre-commit.settings.hooks.hidden.enable = true; };
    "alejandra.nix".programs = { alejandra.enable = true; nixpkgs-fmt.enable = false; };
    "ci.nix".perSystem = { pkgs, ... }: { devShells.ci = pkgs.mkShell { packages = [ "from a file" ]; }; };
    "language.nix".env.MODE = "from a file";
    "treefmt.nix" = { projectRootFile = "flake.nix"; programs.from-a-file.enable = true; };
  };
  called = arguments: module:
    if isFunction module then module arguments
    else if isPath module && builtins.pathExists module then called arguments (load module)
    else if isPath module then files.${baseNameOf module} or { }
    else module;
  load = target: if isPath target then builtins.scopedImport { import = load; } target else pkgsFor;
  settings = arguments: module:
    let set = called arguments module; in
    if set ? config then (only "a module with `config`" [ "config" "imports" ] set).config // intersectAttrs { imports = 0; } set else set;
  modulesIn = arguments: module:
    let set = settings arguments module; in
    [ (removeAttrs set [ "imports" ]) ] ++ concatMap (modulesIn arguments) set.imports or [ ];
  # As the module system: the best priority wins, sets and lists add up, and anything else is defined once.
  merged = name: given:
    let
      definitions = concatMap (x: x.contents or [ x ]) given;
      best = foldl' (a: x: if x.priority or 100 < a then x.priority or 100 else a) 9999 definitions;
      values = map (x: x.content or x) (filter (x: x.priority or 100 == best) definitions);
      first = builtins.head values;
    in
    if isAttrs first && !first ? type && name != "pkgs" then zipAttrsWith merged values
    else if isList first then concatLists values
    else if elem name [ "enterShell" "text" ] then lines values
    else if builtins.length values == 1 || (!isAttrs first && builtins.all (x: x == first) values) then first
    else throw "${name} is defined twice";
  configOf = arguments: modules: merged "" (concatMap (modulesIn arguments) modules ++ [ { } ]);
  lines = builtins.concatStringsSep "\n";
  enabled = set: filter (name: set.${name}.enable or false) (attrNames set);

  devenvShell = pkgs: modules:
    let config = only "devenv" [ "packages" "env" "enterShell" ] (configOf { inherit pkgs; } modules); in
    assert builtins.all (x: x != null && !isList x) config.packages or [ ];
    mkShell { packages = config.packages or [ ]; env = config.env or { }; shellHook = config.enterShell or ""; } // { inherit config; };
  numtideShell = pkgs: modules:
    let
      given = only "devshell" [ "packages" "env" "bash" "devshell" "name" ] (configOf { inherit pkgs; } modules);
      name = merged "name" (filter (x: x != null) [ given.name or null given.devshell.name or null ] ++ [ (lib.mkDefault "devshell") ]);
      shellHook = lines (
        map (x: "use ${x}") given.packages or [ ] ++ map (x: "export ${x.name}=${x.value}") given.env or [ ]
        ++ map (x: x.text) (attrValues given.devshell.startup or { }) ++ [ given.bash.extra or "" ]
      );
    in
    { type = "derivation"; NAME = name; inherit shellHook; drvAttrs = { inherit shellHook; }; flakeApp = "app"; };
  # The formatter is a list of the programs that it runs.
  treefmtOf = pkgs: modules:
    let
      config = configOf { inherit config lib pkgs; } modules;
      wrapper = builtins.seq config.projectRootFile or null "treefmt ${toString (enabled config.programs or { })}";
    in
    config // { build = { inherit wrapper; check = _: wrapper; }; };
  hooksOf = given:
    let names = enabled given.hooks or { }; in
    { type = "derivation"; shellHook = "install ${toString names}"; enabledPackages = names; };

  tools = [ "delve" "go_1_24" "gopls" "nodejs" "nodejs_22" "pkg-config" "pnpm" "postgresql" "ruff" "sqlite" "uv" ];
  pkgsFor = given:
    let
      plain = pkgs: genAttrs [ "bun" "gdb" "git" "go" "hello" "hugo" "jq" "just" "ruby" ] (name: name) // genAttrs tools (name: name) // {
        inherit pkgs;
        buildGoModule = given: pkgs.stdenv.mkDerivation (given // { nativeBuildInputs = [ pkgs.go ] ++ given.nativeBuildInputs or [ ]; });
        inherit lib mkShell;
        system = given.system or given.localSystem;
        stdenv = stdenvOf "gcc" // { hostPlatform = rec { inherit (pkgs) system; isLinux = match ".*linux" system != null; isDarwin = !isLinux; }; };
        python3.withPackages = choose: "python3 ${toString (choose (genAttrs [ "flask" "rich" ] (name: name)))}";
        python3Packages = foldl' (all: extension: all // extension all all) pkgs.python3.pkgs or { } pkgs.pythonPackagesExtensions or [ ];
        venvShellHook = "venvShellHook";
        unfreeNamed = pname: if (given.config.allowUnfreePredicate or (_: false)) { inherit pname; } then pname else throw "${pname} is not allowed";
        allowsInsecure = given.config.allowInsecurePredicate;
        unfree = if given.config.allowUnfree or false then "unfree" else throw "unfree is not allowed";
        gcc = if given ? crossSystem then "cross gcc" else "gcc";
        mkShellNoCC = mkShellOn "none";
        clangStdenv = stdenvOf "clang";
        stdenvNoCC = stdenvOf "none";
        callPackage = file: arguments:
          if builtins.pathExists file then load file (intersectAttrs (functionArgs (load file)) pkgs // arguments)
          else mkShellOn (if baseNameOf file == "clang.nix" then "clang" else "gcc") arguments;
        devshell.mkShell = module: numtideShell pkgs [ module ];
        extend = overlay: pkgs.appendOverlays [ overlay ];
        appendOverlays = more: pkgsFor (given // { overlays = given.overlays or [ ] ++ more; });
      };
    in
    assert !(given ? system && given ? localSystem);
    fix (final: foldl' (prev: overlay: prev // overlay final prev) (plain final) given.overlays or [ ]);
  nixpkgs = { inherit lib; legacyPackages = genAttrs (defaultSystems ++ [ "riscv64-linux" ]) (system: pkgsFor { inherit system; }); };

  eachSystem = systems: f: genAttrs (attrNames (f (builtins.head systems))) (key: genAttrs systems (system: (f system).${key}));
  standard = [ "apps" "checks" "devShells" "formatter" "legacyPackages" "packages" ];
  mkFlake = arguments: module:
    let
      tops = map (only "mkFlake" [ "adds" "systems" "perSystem" "flake" ]) (modulesIn (arguments // arguments.specialArgs or { }) module);
      inTops = name: concatMap (x: if x ? ${name} then [ x.${name} ] else [ ]) tops;
      top.systems = concatLists (inTops "systems");
      options = inTops "adds";
      forSystem = system: fix (config:
        let
          pkgs = (valueOf "_module").args.pkgs or nixpkgs.legacyPackages.${system};
          self' = mapAttrs (_: x: x.${system}) arguments.inputs.self;
          modules = map (only "perSystem" (standard ++ options ++ [ "_module" "options" ]))
            (concatMap (modulesIn { inherit config lib pkgs self' system; }) (inTops "perSystem"));
          definitions = name: concatMap (x: if x ? ${name} then [ x.${name} ] else [ ]) modules;
          with' = name: more: merged name (definitions name ++ more);
          valueOf = name: if definitions name == [ ] then { } else with' name [ ];
          has = name: value: if elem name options then [ value ] else [ ];
          hooks = hooksOf (valueOf "pre-commit").settings or { };
          apply = (valueOf "options").devShells.apply or (x: x);
        in
        genAttrs standard valueOf // {
          devShells = apply (with' "devShells" [
            (mapAttrs (_: x: devenvShell pkgs [ x ]) (valueOf "devenv").shells or { })
            (mapAttrs (_: x: numtideShell pkgs [ x ]) (valueOf "devshells"))
          ]);
          devenv.shells = mapAttrs (_: x: { shell = devenvShell pkgs [ x ]; }) (valueOf "devenv").shells or { };
          treefmt = treefmtOf pkgs (definitions "treefmt");
          pre-commit = { inherit (hooks) shellHook; installationScript = hooks.shellHook; settings = { run = hooks; inherit (hooks) enabledPackages; }; };
          formatter = with' "formatter" ([ (mkOverride 2000 null) ] ++ has "treefmt" (lib.mkDefault config.treefmt.build.wrapper));
          checks = with' "checks" ([ { } ] ++ has "treefmt" { treefmt = removeAttrs config.treefmt [ "build" ]; } ++ has "pre-commit" { pre-commit = hooks; });
        });
      plain = foldl' (a: b: a // b) { } (map (called { inherit lib; }) (inTops "flake"));
      bySystem = name: zipAttrsWith (_: x: if name == "formatter" then builtins.head x else once x) [
        (genAttrs top.systems (system: (forSystem system).${name}))
        plain.${name} or { }
      ];
    in
    { overlays = { }; nixosModules = { }; } // plain // genAttrs standard bySystem;

  # numtide's blueprint, for only those of its files that `add` reads and writes.
  blueprint = { inputs, prefix }:
    let
      root = inputs.self.root + "/${prefix}";
      forSystem = system:
        let
          scope = { inherit inputs system; flake = inputs.self; pkgs = nixpkgs.legacyPackages.${system}; perSystem.self = filesIn "packages"; };
          call = file: load file (intersectAttrs (functionArgs (load file)) scope);
          filesIn = folder: if !builtins.pathExists (root + "/${folder}") then { } else
            listToAttrs (map (file: { name = builtins.replaceStrings [ ".nix" ] [ "" ] file; value = call (root + "/${folder}/${file}"); }) (attrNames (builtins.readDir (root + "/${folder}"))));
        in
        { checks = filesIn "checks"; devShells = filesIn "devshells"; packages = filesIn "packages"; formatter = if builtins.pathExists (root + "/formatter.nix") then call (root + "/formatter.nix") else "nixfmt-tree"; };
    in
    eachSystem defaultSystems forSystem;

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
    crane.mkLib = _: fix (withRust: rust: {
      overrideToolchain = withRust;
      devShell = given: mkShell (removeAttrs given [ "checks" "nativeBuildInputs" ] // { packages = [ rust ] ++ given.packages or [ ]; });
    }) "cargo";
    devenv = { lib.mkShell = { pkgs, inputs, modules }: devenvShell pkgs modules; flakeModule.adds = "devenv"; };
    numtide = { flakeModule.adds = "devshells"; inherit (nixpkgs) lib; legacyPackages = mapAttrs (_: pkgs: pkgs.devshell) nixpkgs.legacyPackages; };
    treefmt = {
      flakeModule.adds = "treefmt";
      lib.evalModule = pkgs: module: { config = treefmtOf pkgs [ module ]; };
      lib.mkWrapper = pkgs: module: (treefmtOf pkgs [ module ]).build.wrapper;
    };
    git-hooks = { flakeModule.adds = "pre-commit"; lib = genAttrs defaultSystems (_: { run = hooksOf; }); };
  };

  # `venvShellHook` acts only while `shellHook` is empty.
  scriptOf = shell:
    if shell.shellHook or "" == "" && elem "venvShellHook" shell.nativeBuildInputs or [ ] then "venvShellHook" else shell.shellHook or "";
  shown = name: value:
    if isAttrs value && value ? type && value.type == "derivation" then {
      tools = value.nativeBuildInputs or [ ] ++ value.buildInputs or [ ];
      script = filter (x: builtins.isString x && x != "") (builtins.split "\n" (scriptOf value));
      variables = removeAttrs value (filter (x: match "[A-Z_]+" x == null) (attrNames value));
      stdenv = value.stdenv.name or "none";
    }
    else if name == "overlays" then mapAttrs (_: shown "overlay") value
    else if name == "overlay" then
      let pkgs = pkgsFor { system = "x86_64-linux"; overlays = [ value ]; }; in
      mapAttrs shown (intersectAttrs (value pkgs pkgs) pkgs)
    else if name == "nixosModules" then mapAttrs (_: imported) value
    else if name == "nixosModule" then imported value
    else if isAttrs value then mapAttrs shown value
    else value;
  # In the order in which the module system joins lists.
  imported = module:
    let set = called { } module; in
    if set ? imports then concatLists (foldl' (later: x: [ (imported x) ] ++ later) [ ] set.imports) else [ set ];
  # A project in a folder gets only the inputs that it declares, under their usual names.
  inputsOf = flake: intersectAttrs flake.inputs (libraries // { inherit blueprint; flake-parts = libraries.parts; flake-utils = libraries.utils; nixpkgs-full = nixpkgs; treefmt-nix = libraries.treefmt; });
in
file:
let
  flake = if isPath file then load file else file (target: if isPath target then _: { default = mkShell { packages = [ "from a file" ]; }; } else pkgsFor);
  self = flake.outputs ((if isPath file then inputsOf flake else libraries) // { self = self // lib.optionalAttrs (isPath file) { root = dirOf file; outputs = self; }; });
in
shown "" self
