"""What the steps hand each other."""
