"""Step 3: writes each guest in the style of the host, so that the engine can merge them."""
