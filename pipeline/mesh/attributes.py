"""The columns of a vertex's attributes, where they are kept in one row."""

NORMAL, UVS, COLOR = slice(0, 3), slice(3, 7), slice(7, 11)  # both UV sets; linear RGBA
FIRST_UV, FIRST_COLOR, COLUMNS = UVS.start, COLOR.start, COLOR.stop  # for kernels, which take no slice as a constant
