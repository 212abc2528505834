"""Step 1: reads a layer's outputs into a `Form`, whichever style they are written in."""
