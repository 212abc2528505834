"""Step 2: edits the layers so that what means the same is also said in the same way."""
