"""What the Nix libraries accept: a table for each, read from its source."""
