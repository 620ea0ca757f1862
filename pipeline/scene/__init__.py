"""A scene as plain data, and what a user can say about one."""
