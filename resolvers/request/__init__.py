"""What a caller sends and gets back: layers, settings, limits, diagnostics and errors."""
