"""What an expression comes to, as far as the text tells."""
