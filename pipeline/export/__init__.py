"""A walkthrough as files: glTF, one web page, X3D and VRML."""
