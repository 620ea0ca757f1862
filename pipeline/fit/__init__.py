"""Fitting virtual lights to directional data."""
