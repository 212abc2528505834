"""Takes a template's flake apart, and edits each part into the project where that has its like.

    project    packages = [ pkgs.just ];
    template   packages = with pkgs; [ go ];
    result     packages = [ pkgs.just pkgs.go ];

Start at `steps.add_flake`. Every function gets a `sides.Sides`, which holds both flakes, evaluated.
An edit that cannot be made raises `OutOfReachError`.

What to add:

    shells     shells, shell_settings, shell_lists, shell_modules, shell_parts, shell_presence
    outputs    output_values, outputs, loops, replaced
    tools      tools, tool_settings, new_settings, computed_settings, modules, rivals
    the rest   flake_settings, input_names, foreign_modules

How one edit is made:

    edit                       merges new code into an expression of the project, and saves the file
    code_writer, rewriting     write a template's value so that it means the same in the project
    surroundings, places       find how that spot of the project can name `pkgs`, an input or a tool
    packages, helpers, tables  write the package sets and `let` bindings that the code needs
    code, joins                put pieces of Nix together
    dead_comments              keeps commented-out code from coming along
"""
