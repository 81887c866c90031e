"""Rays as a sparse linear system over a grid of cells, and the changes of a model that follow from it."""
