"""Takes a flake's `outputs` apart, so that those of several layers can be brought into one style.

A *style* is a way to give outputs for each system, such as flake-utils' `eachDefaultSystem`.
`layers` reads a layer into the `Form` of `form`. `loops` and `probe` find its loops over systems,
and `modules` what its flake-parts modules may define.
"""
