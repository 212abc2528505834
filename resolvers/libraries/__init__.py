"""What the Nix libraries accept and how their values merge: a table for each, from its source."""
