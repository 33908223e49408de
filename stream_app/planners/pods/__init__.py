"""Joins the POD solvers to the engine."""
