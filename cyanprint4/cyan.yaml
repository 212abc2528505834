# To publish, replace YOUR_USERNAME.
cyanprint: 4
kind: resolver
owner: YOUR_USERNAME
name: nix
description: Merges layered Nix files into one, losing nothing
license: MIT
entry: index.mjs
bundledEntry: dist/index.js
