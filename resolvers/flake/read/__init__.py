"""Takes a flake's `outputs` apart, so that those of several layers can be brought into one style.

A *style* is a way to give outputs for each system, such as flake-utils' `eachDefaultSystem`.
`layers` reads a layer into the `Form` of `form`. `loops` and `probe` find its loops over systems,
`systems` which systems it has, `modules` what its flake-parts modules may define, and `mentions`
where it refers to its own outputs.
"""
