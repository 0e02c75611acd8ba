"""Geometric paths in joint space, from move commands."""
