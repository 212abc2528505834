"""Merges the parsed layers of one Nix file into one tree.

    { tools = [ git ]; }    and    { tools = [ jq ]; }    give    { tools = [ git jq ]; }

The engine knows the Nix language, and nothing of flakes or shells. A `Schema` tells it how each
attribute of a kind of file merges. `files.py` is the way in. For each attribute, `attribute.py`
settles the priorities, `values.py` chooses a rule, and a file in `rules/` applies it.

These words are used throughout:

- A *layer* is one template's version of the file. Layers are listed lowest first. The *stronger*
  one wins a disagreement: that is the higher one, or under `add` the project.
- A *definition* is the value that one layer gives to one attribute.
- A *mark* is a priority, an order or a condition on a definition, such as `lib.mkForce`, `lib.mkIf
  c` or the comment `# merge: force`.
- A value is *opaque* if its text does not show what it holds, as with `import ./shell.nix`.
- The *kept* layer, if there is one, is the layer whose text is edited to make the result.
"""
