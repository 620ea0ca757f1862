"""Daylight or a studio, for a model that brings no useful light."""
