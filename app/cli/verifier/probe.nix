# Evaluates the outputs of `flake` for one system, and reports each on standard error at once.
# Nix can't catch most errors. So the caller sees which output was begun last, and runs this
# again with that one and the finished ones in `plan.skip`.
flake:
let
  plan = builtins.fromJSON (builtins.readFile ./plan.json);
  report = news: builtins.trace (plan.prefix + builtins.toJSON news) null;
  inTurn = builtins.foldl' (_: step: step) null;
  attempt =
    name: work:
    if builtins.elem name plan.skip then null else builtins.seq (report { begins = name; }) work;

  forThisSystem = kind: flake.outputs ? ${kind}.${plan.system};
  asDefault =
    kind: if forThisSystem kind then { default = flake.outputs.${kind}.${plan.system}; } else { };
  oldSpellings = {
    apps = asDefault "defaultApp";
    devShells = asDefault "devShell";
    packages = asDefault "defaultPackage";
  };
  outputsOf =
    kind:
    if kind == "formatter" then
      asDefault kind
    else
      oldSpellings.${kind} or { } // flake.outputs.${kind}.${plan.system} or { };

  describe =
    kind: value:
    if kind == "apps" && value ? program then
      rec {
        program = "${value.program}";
        derivations = builtins.attrNames (builtins.getContext program);
      }
    else
      { derivations = if value ? drvPath then [ value.drvPath ] else [ ]; };

  evaluate =
    kind: name: value:
    let
      path = if kind == "formatter" then kind else "${kind}.${name}";
      news = describe kind value // {
        evaluated = path;
      };
      # A flake may have hundreds of packages that throw, and none is worth a new run of Nix.
      throws = plan.catches && kind != "devShells" && !(builtins.tryEval (builtins.toJSON news)).success;
    in
    attempt path (report (if throws then { throws = path; } else news));

  evaluateAll =
    kind: attempt kind (inTurn (builtins.attrValues (builtins.mapAttrs (evaluate kind) (outputsOf kind))));
in
inTurn (
  [
    (report {
      inputs = builtins.attrNames flake.inputs;
      hash = flake.narHash or "";
    })
  ]
  ++ map evaluateAll plan.kinds
)
