{ pkgs }:
with pkgs;
{
  dev = [
    bun
    git
  ];
}
