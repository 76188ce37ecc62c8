"""Staged expansion: what to build in each period, after Gyanwali et al. (2023)."""
