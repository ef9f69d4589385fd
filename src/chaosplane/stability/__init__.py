"""Algebra without simulation: equilibria, their stability, and Hopf points."""
