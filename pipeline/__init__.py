"""A light baker that keeps gloss, by fitting virtual lights to each object."""
