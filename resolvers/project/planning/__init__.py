"""Decides what a project is to gain from a template's flake, and changes no file.

Start at `flake.plan_flake`. It compares the two flakes, and returns a `Plan`: a list of changes,
which the package `editing` then writes. For a project that has only a shell, and the template

    { formatter = treefmtEval.config.build.wrapper; devShells.default = mkShell { ... }; }

the plan is `SetUpTool(treefmt)`, `AddOutput(formatter)`, `JoinShell(default)`. A template that has
no plan raises `OutOfReachError`.

    changes    the kinds of change
    sides      both flakes, evaluated, which every function here is given
    outputs    outputs, their_outputs, overlays
    shells     shells, shell_settings, shell_lists, shell_modules, shell_parts, shell_presence
    tools      tools, tool_settings, new_settings, modules, rivals
    inputs     flake_settings, input_names
"""
