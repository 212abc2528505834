{ pkgs }: with pkgs; { dev = [ git ]; }
