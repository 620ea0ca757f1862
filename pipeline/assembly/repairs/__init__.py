"""Mends what careless models get wrong, and leaves alone what may be meant."""
