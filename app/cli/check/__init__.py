"""The command `check`, which tells an author which of their templates do not go together.

It tries *combinations*: each template alone, each pair in both orders, and all together.

- `command`: runs the steps. Start here.
- `templates`, `collection`: find and read the templates' files.
- `trial`: merges one combination, and lists what is wrong with it.
- `verifying`: has Nix evaluate a combination.
- `workers`: spreads the combinations over all cores.
- `findings`, `report`: join what was found, and show it.
"""
