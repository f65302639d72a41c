"""Least-squares fills: filters as equations, and their solvers."""
