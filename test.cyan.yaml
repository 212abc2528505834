# The fixtures, as `cyanprint test` and our own tests both read them.
tests:
  - name: env
    expected: { type: snapshot, value: { path: ./fixtures/env/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/env/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/env/go
        origin: { template: go, layer: 1 }

  - name: fmt
    expected: { type: snapshot, value: { path: ./fixtures/fmt/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/fmt/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/fmt/go
        origin: { template: go, layer: 1 }

  - name: packages
    expected: { type: snapshot, value: { path: ./fixtures/packages/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/packages/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/packages/go
        origin: { template: go, layer: 1 }

  - name: shells
    expected: { type: snapshot, value: { path: ./fixtures/shells/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/shells/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/shells/go
        origin: { template: go, layer: 1 }

  - name: pre-commit
    expected: { type: snapshot, value: { path: ./fixtures/pre-commit/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/pre-commit/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/pre-commit/go
        origin: { template: go, layer: 1 }

  - name: flake
    expected: { type: snapshot, value: { path: ./fixtures/flake/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/flake/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/flake/go
        origin: { template: go, layer: 1 }

  - name: flake-mixed
    expected: { type: snapshot, value: { path: ./fixtures/flake-mixed/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/flake-mixed/go
        origin: { template: go, layer: 0 }
      - path: ./fixtures/flake-mixed/web
        origin: { template: web, layer: 1 }

  - name: marks
    expected: { type: snapshot, value: { path: ./fixtures/marks/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/marks/policy
        origin: { template: policy, layer: 0 }
      - path: ./fixtures/marks/go
        origin: { template: go, layer: 1 }

  - name: deep
    expected: { type: snapshot, value: { path: ./fixtures/deep/expected } }
    config: {"mergers": {"ci/*.nix": "deep"}, "types": {"jobs.*.steps": "list"}}
    resolver_inputs:
      - path: ./fixtures/deep/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/deep/go
        origin: { template: go, layer: 1 }

  - name: module
    expected: { type: snapshot, value: { path: ./fixtures/module/expected } }
    config: {"mergers": {"devenv.nix": "module"}}
    resolver_inputs:
      - path: ./fixtures/module/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/module/go
        origin: { template: go, layer: 1 }

  - name: fallback
    expected: { type: snapshot, value: { path: ./fixtures/fallback/expected } }
    config: {}
    resolver_inputs:
      - path: ./fixtures/fallback/base
        origin: { template: base, layer: 0 }
      - path: ./fixtures/fallback/go
        origin: { template: go, layer: 1 }
