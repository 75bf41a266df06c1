"""The terms, axes, units and checks that make up a `Problem`."""
