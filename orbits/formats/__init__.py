"""Orbit and mask files."""
