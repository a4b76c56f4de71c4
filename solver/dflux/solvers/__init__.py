"""Marching, front tracking and exact Riemann solutions."""
