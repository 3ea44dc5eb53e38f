"""The ways of representing a flow. Each gives a Flow, from which every result is measured."""
