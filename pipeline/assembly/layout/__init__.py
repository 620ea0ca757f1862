"""The storeys, rooms and doors of a building."""
