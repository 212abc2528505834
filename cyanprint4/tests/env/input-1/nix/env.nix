{ pkgs }: with pkgs; { dev = [ bun ]; }
