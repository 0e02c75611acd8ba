"""Collision-free paths for point-to-point moves whose direct path is blocked."""
