# To publish, replace each value that has YOUR_ in it.
username: YOUR_USERNAME
name: nix
description: Merges layered Nix files into one, losing nothing
project: https://example.com/YOUR_USERNAME/nix-resolver
source: https://example.com/YOUR_USERNAME/nix-resolver.git
email: YOUR_EMAIL@example.com
tags: [nix, flake, merge]
readme: README.md

build:
  registry: YOUR_REGISTRY
  platforms: [linux/amd64, linux/arm64]
  images:
    resolver:
      image: nix-resolver
      dockerfile: Dockerfile
      context: .
