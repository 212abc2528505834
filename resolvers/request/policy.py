"""What differs between a merge of templates and `add`, which edits a person's project.

A *layer* is one version of a file that is merged. Layers are ordered, and the higher one is as a
rule the stronger. Under `add`, the project's file is the lowest, and the template's lies above it.
The *engine*, which is the code that merges, treats every layer by its `Policy`, and knows nothing
else of who called it.
"""

from typing import NamedTuple


class Policy(NamedTuple):
    """How the merge treats one layer.

    - `keeps_text`: the result is an edit of this layer's text, and is not printed anew. Where two
      ways to write a thing mean the same, this layer's way is chosen.
    - `is_project`: the layer is a person's own work. What is added follows its style and its order,
      and its `lib.mkForce` and the like are left for its own module system to read.
    - `wins`: the layer wins a disagreement with those above it. It also keeps its own list of
      systems and its own inputs, which would otherwise be united with theirs.
    """

    keeps_text: bool = False
    is_project: bool = False
    wins: bool = False


TEMPLATE = Policy()
# The lowest template, if the setting `layout` is `keep`, which asks that its text be edited.
KEPT_TEMPLATE = Policy(keeps_text=True)
PROJECT = Policy(keeps_text=True, is_project=True, wins=True)  # under `add`
YIELDING_PROJECT = Policy(keeps_text=True, is_project=True)  # under `add --prefer template`
